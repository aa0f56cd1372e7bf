"""Security and an outage, which need a broker that the tests configure and stop."""

import re
import subprocess
from contextlib import closing
from dataclasses import replace
from itertools import islice

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from ehystream_connectors.kafka import clients, topics
from tests.support.prometheus import program
from tests.support.service import Deployment, curves
from tools.broker import Broker, free_port, missing_tools

PASSWORD = "correct-horse-battery"
SECURITY = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("broker")
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out cert.pem"
    names = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), *names.split()]
    subprocess.run(command, cwd=home, check=True, capture_output=True)
    (home / "both.pem").write_text((home / "key.pem").read_text() + (home / "cert.pem").read_text())
    return home


@pytest.fixture(scope="module")
def ports():
    return {"SSL": free_port(), "SASL_SSL": free_port()}


@pytest.fixture(scope="module")
def broker(home, ports):
    if reason := missing_tools():
        pytest.skip(reason)
    scram = f"{SECURITY}.scram.ScramLoginModule required;"
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=test",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": home / "both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": home / "cert.pem",
        "ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{SECURITY}.plain.PlainLoginModule required user_plant="{PASSWORD}";'
        ),
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
    }
    with Broker(home, free_port(), ports, properties) as broker:
        yield broker


@pytest.fixture
def own(broker, tmp_path):
    with closing(Deployment(broker.address, tmp_path, partitions=1)) as deployment:
        yield deployment


def grant(deployment, output="WRITE"):
    """Give the user "plant" the ACLs that docs/kafka.md lists, and no others."""
    settings = deployment.settings
    needs = [
        ("TOPIC", settings.input, "LITERAL", "READ"),
        ("TOPIC", settings.output, "LITERAL", output),
        ("TOPIC", topics.dead_letters(settings), "LITERAL", "WRITE"),
        ("TOPIC", topics.state(settings), "LITERAL", "READ WRITE DESCRIBE_CONFIGS"),
        ("GROUP", settings.group, "LITERAL", "READ"),
        ("TRANSACTIONAL_ID", f"{settings.group}.{settings.input}.", "PREFIXED", "WRITE"),
    ]
    acls = [
        ACL(
            "User:plant",
            "*",
            ACLOperation[operation],
            ACLPermissionType.ALLOW,
            ResourcePattern(ResourceType[kind], name, ACLResourcePatternType[pattern]),
        )
        for kind, name, pattern, operations in needs
        for operation in operations.split()
    ]
    with deployment.admin() as admin:
        admin.create_acls(acls)


def test_a_topic_that_cannot_be_created_is_named(own, home, ports, tmp_path):
    grant(own)
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    done = own.cli(
        *("run", "--http", "127.0.0.1:0", "--brokers", f"127.0.0.1:{ports['SASL_SSL']}"),
        *("--tls-ca", home / "cert.pem", "--sasl-username", "plant"),
        *("--sasl-password-file", tmp_path / "password"),
        status=1,
    )
    assert f"{own.settings.output!r} is missing and cannot be created" in done.stderr


def test_an_output_that_may_not_be_written_ends_the_service_at_once(own, home, ports, tmp_path):
    grant(own, output="DESCRIBE")
    with own.admin() as admin:
        topics.prepare(admin, own.settings)
    # So many that the denial comes while the first commit's records are still being queued.
    own.send({"sensor": f"s{n % 200}", "values": list(range(8))} for n in range(3000))
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    done = own.cli(
        *("run", "--http", "127.0.0.1:0", "--brokers", f"127.0.0.1:{ports['SASL_SSL']}"),
        *("--tls-ca", home / "cert.pem", "--sasl-username", "plant"),
        *("--sasl-password-file", tmp_path / "password"),
        status=1,
    )
    assert own.settings.output in done.stderr.splitlines()[-1]
    assert "waiting for Kafka" not in done.stderr


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_sasl_over_tls(own, home, ports, mechanism):
    grant(own)
    with own.admin() as admin:
        topics.prepare(admin, own.settings)
    if mechanism != "PLAIN":
        kind = ScramMechanism[mechanism.replace("-", "_")]
        with own.admin() as admin:
            credential = UserScramCredentialUpsertion("plant", kind, PASSWORD)
            admin.alter_user_scram_credentials([credential])
    replica = own.start(
        *("--brokers", f"127.0.0.1:{ports['SASL_SSL']}", "--tls-ca", str(home / "cert.pem")),
        *("--sasl-mechanism", mechanism, "--sasl-username", "plant", "--log-level", "debug"),
        EHYSTREAM_SASL_PASSWORD=PASSWORD,
    )
    own.send(islice(curves(sensors=1), 60))
    own.wait_until_committed()
    assert own.output() == own.expected()
    assert PASSWORD not in replica.log


def test_a_wrong_password_is_named_but_not_shown(own, home, ports, tmp_path):
    (tmp_path / "password").write_text("wrong-horse\n")
    done = own.cli(
        *("sensors", "list", "--brokers", f"127.0.0.1:{ports['SASL_SSL']}"),
        *("--kafka-option", "bootstrap_timeout_ms=3000"),
        *("--tls-ca", home / "cert.pem", "--sasl-username", "plant"),
        *("--sasl-password-file", tmp_path / "password"),
        status=1,
    )
    assert re.search("Authentication|login of 'plant' was refused", done.stderr.splitlines()[-1])
    assert "horse" not in done.stderr


def test_client_certificate_and_an_untrusted_broker(own, home, ports):
    settings = replace(
        own.settings,
        brokers=f"127.0.0.1:{ports['SSL']}",
        tls_ca=home / "cert.pem",
        tls_cert=home / "cert.pem",
        tls_key=home / "key.pem",
    )
    with closing(clients.admin(settings)) as admin:
        assert topics.partitions(admin, settings.input) == 1
    done = own.cli(
        *("sensors", "list", "--brokers", settings.brokers, "--tls-cert", home / "both.pem"),
        *("--kafka-option", "bootstrap_timeout_ms=1500"),
        status=1,
    )
    assert "CERTIFICATE_VERIFY_FAILED" in done.stderr


def test_broker_restart(own, broker):
    source = curves()
    replica = own.start()
    own.send(islice(source, 400))
    own.wait_until_committed()
    own.send(islice(source, 1500))
    broker.stop()
    try:
        replica.wait_for_log("waiting for Kafka")
        assert (replica.status("/healthz"), replica.status("/readyz")) == (200, 503)
    finally:
        broker.start()
    replica.wait_until_ready()
    own.send(islice(source, 200))
    own.wait_until_committed()
    assert own.output() == own.expected()
