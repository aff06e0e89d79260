"""What every stage shares: errors, limits, files, the cache, and the settings for numerical work."""
