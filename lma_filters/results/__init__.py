"""What a run gives: its arrays and tables, their summary and picture, and their files."""
