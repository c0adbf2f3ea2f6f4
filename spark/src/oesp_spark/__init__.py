"""An oesp archive as a Spark data source.

oesp_spark.register(spark)
spark.read.format("oesp").load("s3://logs/prod").where("line LIKE '%req-7f3a9c%'").show()
"""

from pyspark.sql import SparkSession

from oesp_spark._sharing import mark_loads
from oesp_spark._source import OespDataSource

__all__ = ["register"]


def register(spark: SparkSession) -> None:
    """Adds the format "oesp" to a session, and lets Python data sources see filters."""
    spark.conf.set("spark.sql.python.filterPushdown.enabled", "true")
    spark.dataSource.register(OespDataSource)
    mark_loads(OespDataSource.name())
