"""The database: connections, migrations, rows and retention."""
