"""Text and workbooks as rows of cells, whatever the rows mean."""
