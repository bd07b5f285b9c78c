"""The cell magics. They hold no statistics: each is a thin call to the library."""
