"""From a user's SAM and its roles to the files of a first country model."""
