"""Starting the processes of a live run, and logging what they report. Not public API."""
