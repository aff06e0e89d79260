"""What each name in a model's text stands for, and what depends on what."""
