"""TLS, SASL and passwords, against local servers that demand them."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from urllib.parse import quote

import pytest
from confluent_kafka.admin import (
    AdminClient,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from faults.servers import KafkaAndRedis
from kit import Deployment, environment, sale, shelfcast, until
from services.connector.connector_process import ConnectorProcess
from services.connector.published import order, records
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.settings import Settings
from shelfcast.stack import probes

SECRET = "hunter2"  # part of every password here, right or wrong
PASSWORD = f"{SECRET}/@#"


def make_certificate(folder, name, authority=None):
    """A key and a certificate for 127.0.0.1, which signs itself if there is no authority."""
    command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={name}"
    command += f" -keyout {name}.key -out {name}.crt"
    if authority:
        command += f" -CA {authority}.crt -CAkey {authority}.key"
        command += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    else:
        command += " -addext keyUsage=keyCertSign"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def secure_kafka(servers, folder):
    """Adds a listener that asks for a password, and one that asks for a certificate."""
    sasl, tls = (f"127.0.0.1:{servers.ports.claim()}" for _ in range(2))
    lines = (servers.kafka.home / "server.properties").read_text().splitlines()
    keystore = folder / "server.pem"
    keystore.write_text("".join((folder / f"server.{end}").read_text() for end in ("key", "crt")))
    login = "sasl.jaas.config=org.apache.kafka.common.security"
    servers.configure_kafka(
        *(f"{line},SASL_SSL://{sasl},SSL://{tls}" for line in lines if "listeners=" in line),
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SSL:SSL,"
        "SASL_SSL:SASL_SSL",
        *("ssl.keystore.type=PEM", f"ssl.keystore.location={keystore}"),
        *("ssl.truststore.type=PEM", f"ssl.truststore.location={folder / 'ca.crt'}"),
        "listener.name.ssl.ssl.client.auth=required",
        "sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512",
        f"listener.name.sasl_ssl.plain.{login}.plain.PlainLoginModule required "
        f'user_us="{PASSWORD}";',
        f"listener.name.sasl_ssl.scram-sha-512.{login}.scram.ScramLoginModule required;",
    )
    return sasl, tls


def secure_redis(servers, folder):
    port = servers.ports.claim()
    program = servers.redis.program
    url = f"rediss://:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/0?ssl_ca_certs={folder}/ca.crt"
    options = f"--port 0 --tls-port {port} --tls-auth-clients no --requirepass {PASSWORD}".split()
    options += ["--tls-cert-file", folder / "server.crt", "--tls-key-file", folder / "server.key"]
    servers.redis.program = replace(
        program,
        command=["redis-server", *program.command[1:], *options],
        probe=partial(probes.redis, url),
    )
    return url


@pytest.fixture(scope="module")
def sign_ins(tmp_path_factory):
    """The settings for each way of signing in."""
    if not (shutil.which("openssl") and shutil.which("redis-server")):
        pytest.skip("TLS is tested with openssl and redis-server (apt-get install both)")
    folder = tmp_path_factory.mktemp("guarded")
    for name, authority in (("ca", None), ("stranger", None), ("server", "ca"), ("client", "ca")):
        make_certificate(folder, name, authority)
    with KafkaAndRedis(folder) as servers:
        sasl, tls = secure_kafka(servers, folder)
        url = secure_redis(servers, folder)
        servers.start()
        admin = AdminClient({"bootstrap.servers": servers.settings.kafka})
        scram = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096)
        user = UserScramCredentialUpsertion("us", scram, PASSWORD.encode())
        admin.alter_user_scram_credentials([user])["us"].result()
        both = {"redis": url, "kafka_ca_file": folder / "ca.crt", "partitions": 1}
        plain = both | {"kafka": sasl, "kafka_security_protocol": "SASL_SSL"}
        plain |= {"kafka_username": "us", "kafka_password": PASSWORD}
        files = {"kafka_cert_file": folder / "client.crt", "kafka_key_file": folder / "client.key"}
        yield {
            "plain": plain,
            "scram": plain | {"kafka_sasl_mechanism": "SCRAM-SHA-512"},
            "certificate": both | files | {"kafka": tls, "kafka_security_protocol": "SSL"},
        }


@pytest.mark.servers
def test_a_sale_becomes_an_order_over_scram_and_tls(sign_ins, tmp_path):
    with Deployment(Settings.load(**sign_ins["scram"]), tmp_path) as stack:
        own = sign_ins["scram"] | {"prefix": stack.settings.prefix}
        shelfcast("send", "sales", stdin=json.dumps(sale("shop", 0, "a", 4)), **own)
        stack.close("shop", 0)
        assert stack.lines("orders", "shop", 1, "quantity") == {"a": 4}


@pytest.mark.servers
@pytest.mark.parametrize("way", ["plain", "certificate"])
def test_the_other_ways_of_signing_in(sign_ins, way):
    assert ServerClients(Settings.load(**sign_ins[way]), timeout=60).kafka.end_offsets(["sales"])


@pytest.mark.servers
@pytest.mark.parametrize("way", ["scram", "certificate"])
def test_the_connectors_clients_sign_in_too(sign_ins, way, tmp_path):
    receivers = {"files": {"folder": tmp_path}}
    stack = Deployment(Settings.load(**sign_ins[way]), tmp_path, receivers=receivers)
    with ConnectorProcess(stack.settings, tmp_path) as connector:
        stack.kafka.publish(records(order("shop")))
        until(lambda: list(tmp_path.glob("order_*.csv")))
    assert SECRET not in connector.log


@pytest.mark.servers
def test_a_refusal_is_logged_with_its_cause_and_without_the_password(sign_ins, tmp_path):
    right = sign_ins["scram"]
    stranger = right["kafka_ca_file"].with_name("stranger.crt")
    mistakes = {
        "Authentication failed": {"kafka_password": f"{SECRET}-wrong"},
        "SSL handshake failed": {"kafka_ca_file": stranger},
        "invalid username-password": {"redis": right["redis"].replace(SECRET, f"{SECRET}-wrong")},
        "CERTIFICATE_VERIFY_FAILED": {"redis": right["redis"].replace("ca.crt", stranger.name)},
    }
    command = [sys.executable, "-m", "shelfcast", "run", "dispatcher"]
    log = tmp_path / "log"
    for cause, mistake in mistakes.items():
        variables = environment(**right | mistake, metrics_port=0, log_level="debug")
        with (
            log.open("w") as file,
            subprocess.Popen(command, env=variables, stdout=file, stderr=file) as service,
        ):
            try:
                until(lambda cause=cause: cause in log.read_text(), 60)
            finally:
                service.kill()
        assert SECRET not in log.read_text()


@pytest.mark.parametrize(
    "url",
    [
        f"redis://:{SECRET}/x@127.0.0.1:1/0",
        f"//:{SECRET}@x",
        f"redis://127.0.0.1:1?pasword={SECRET}",
    ],
)
def test_a_garbled_redis_address_is_not_quoted(url):
    settings = Settings.load(redis=url, kafka_password=PASSWORD)
    with pytest.raises(ShelfcastError, match="not a Redis address") as refusal:
        RedisClient(settings)
    assert SECRET not in f"{refusal.value} {settings!r}"


@pytest.mark.parametrize(
    ("stated", "advice"),
    [
        ({"kafka_security_protocol": "SASL_SSL"}, "needs SHELFCAST_KAFKA_USERNAME"),
        ({"kafka_ca_file": __file__}, "would not be encrypted"),
        ({"kafka_ca_file": "absent.crt", "kafka_security_protocol": "SSL"}, "no such file"),
        ({"kafka_ca_file": __file__, "kafka_security_protocol": "SSL"}, "Kafka's settings"),
    ],
)
def test_half_a_setup_is_refused_before_any_connection(stated, advice):
    with pytest.raises(ShelfcastError, match=advice):
        KafkaClient(Settings.load(kafka="127.0.0.1:1", **stated))
