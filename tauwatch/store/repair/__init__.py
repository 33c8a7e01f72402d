"""Finding damage in a data folder, salvaging its database, and backups."""
