"""The fitted expansion: prediction, moments, conditioning, saving and export."""
