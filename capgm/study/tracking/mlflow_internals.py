"""Every private name of MLflow that capgm imports. It has no public way to ask about a database's schema."""

from functools import cache

from capgm.study.tracking.library import import_mlflow


@cache
def known_revisions() -> list[str]:
    """Those of the installed MLflow's schema, the latest first."""
    import_mlflow()
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config

    return [step.revision for step in ScriptDirectory.from_config(_get_alembic_config("")).walk_revisions()]


def table_names() -> set[str]:
    import_mlflow()
    from mlflow.store.db.utils import Base

    return set(Base.metadata.tables)


def upgrade_database(uri: str) -> None:
    """As `mlflow db upgrade` does."""
    import_mlflow()
    import sqlalchemy
    from mlflow.store.db.utils import _upgrade_db

    _upgrade_db(sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool))
