"""What the values of a table show of which columns were set, and which were measured."""
