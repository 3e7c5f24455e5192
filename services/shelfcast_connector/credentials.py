"""The settings for Kafka's TLS and SASL, as Faust and aiokafka take them."""

import ssl

from faust.auth import Credentials, SASLCredentials, SSLCredentials

from shelfcast.settings import Settings


def kafka_credentials(settings: Settings) -> Credentials | None:
    """A `KafkaClient` has checked these settings already."""
    context = _tls_context(settings) if settings.kafka_security_protocol.endswith("SSL") else None
    if settings.kafka_security_protocol.startswith("SASL") and settings.kafka_password:
        return SASLCredentials(
            username=settings.kafka_username,
            password=settings.kafka_password.get_secret_value(),
            mechanism=settings.kafka_sasl_mechanism,
            ssl_context=context,
        )
    return SSLCredentials(context) if context else None


def brokers(settings: Settings) -> list[str]:
    """Each as HOST:PORT. librdkafka also takes a protocol in front, and these clients do not."""
    return [broker.strip().rpartition("://")[2] for broker in settings.kafka.split(",")]


def _tls_context(settings: Settings) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=settings.kafka_ca_file)
    if settings.kafka_cert_file:
        context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file)
    return context
