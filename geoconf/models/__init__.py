"""The models: their blocks of columns, their methods and their fields. Arrays only."""
