"""Apache Kafka as the source, the sink and the only store."""
