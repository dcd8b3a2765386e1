"""What a recording shows. Each measure takes blocks one at a time, so memory stays flat."""
