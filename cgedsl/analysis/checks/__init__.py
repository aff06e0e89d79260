"""What `cgedsl check` looks for."""
