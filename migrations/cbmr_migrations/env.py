from alembic import context

# The caller holds the transaction, and the lock that keeps two processes from migrating at once.
context.configure(connection=context.config.attributes["connection"], render_as_batch=True, transactional_ddl=True)
context.run_migrations()
