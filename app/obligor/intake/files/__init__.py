"""Files as lenders save them, read into typed tables and written out again."""
