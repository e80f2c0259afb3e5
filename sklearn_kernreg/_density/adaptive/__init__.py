"""The adaptive density: its scale, the shape of its kernel, and each row's width."""
