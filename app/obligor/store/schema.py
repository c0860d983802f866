"""What the tables of every topic share."""

from datetime import datetime

from sqlalchemy import Column, DateTime, MetaData, func

metadata = MetaData()


def timestamp(name: str) -> Column[datetime]:
    """A column that holds the time at which its row was written."""
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.now())
