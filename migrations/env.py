"""Runs the revisions in the transaction that `wearcast.store.migrate` opened. Never edit a released one."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
with context.begin_transaction():
    context.run_migrations()
