"""A real Mosquitto with narrow access rules, client certificates, and its manual's authority."""

import re
import ssl
import subprocess
from pathlib import Path

import pytest
from deployments import PATH, Mosquitto
from tools import program

import phasetree
from agents.runtime.transports import TransportError, mqtt

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


def openssl(folder, words):
    subprocess.run(
        [program("openssl"), *words.split()], cwd=folder, check=True, capture_output=True
    )


@pytest.fixture
def certificates(tmp_path):
    """An authority with no keyUsage, as mosquitto-tls(7) makes it, and what it signed."""
    (tmp_path / "ca.cnf").write_text(
        "[req]\ndistinguished_name = name\n[name]\n[v3_ca]\nsubjectKeyIdentifier = hash\n"
        "authorityKeyIdentifier = keyid:always,issuer\nbasicConstraints = critical,CA:true\n"
    )
    (tmp_path / "more").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n")
    authority = "req -x509 -config ca.cnf -extensions v3_ca"
    for name in ("ca", "stranger"):
        openssl(tmp_path, f"{authority} {KEY} -subj /CN={name} -keyout {name}.key -out {name}.crt")
    for name in ("broker", "client"):
        openssl(tmp_path, f"req {KEY} -subj /CN={name} -keyout {name}.key -out request")
        sign = "x509 -req -in request -CA ca.crt -CAkey ca.key -CAcreateserial -extfile more"
        openssl(tmp_path, f"{sign} -out {name}.crt")
    return tmp_path


def secured(folder, more=""):
    files = f"cafile {folder}/ca.crt\ncertfile {folder}/broker.crt\nkeyfile {folder}/broker.key"
    return Mosquitto(folder, f"allow_anonymous true\n{files}\n{more}")


def spec_of(broker, folder, client=None):
    spec = {"host": "127.0.0.1", "port": broker.port, "topic": "t", "tls": True}
    files = {"cert_file": f"{folder}/{client}.crt", "key_file": f"{folder}/{client}.key"}
    return spec | {"ca": (folder / "ca.crt").read_text()} | (files if client else {})


def verify(monkeypatch, strictly, newest=ssl.TLSVersion.MAXIMUM_SUPPORTED):
    """Strictly is as Python does from 3.13 on."""

    def context_of(cadata):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(cadata=cadata)
        context.verify_flags |= ssl.VERIFY_X509_STRICT * strictly
        context.maximum_version = newest
        return context

    monkeypatch.setattr(ssl, "create_default_context", context_of)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_client_certificate_that_is_missing_or_refused_is_named(
    certificates, monkeypatch, version
):
    verify(monkeypatch, False, version)
    with secured(certificates, "require_certificate true") as broker:
        mqtt.check(spec_of(broker, certificates, "client"))
        monkeypatch.setattr(mqtt, "ANSWER_S", 0.5)
        with pytest.raises(TransportError, match=r"a client certificate: set mqtt\.cert_file"):
            mqtt.check(spec_of(broker, certificates))
        with pytest.raises(TransportError, match=r"refused the client certificate .*unknown ca"):
            mqtt.check(spec_of(broker, certificates, "stranger"))


def test_what_an_authority_lacks_is_named_and_the_advice_mends_it(certificates, monkeypatch):
    verify(monkeypatch, True)
    with secured(certificates) as broker:
        with pytest.raises(TransportError, match="lacks keyUsage") as refusal:
            mqtt.check(spec_of(broker, certificates))
        advice = " ".join(re.findall(r"-addext \S+", str(refusal.value)))
        again = "req -x509 -config ca.cnf -extensions v3_ca -key ca.key -subj /CN=ca -out ca.crt"
        openssl(certificates, f"{again} {advice}")
        mqtt.check(spec_of(broker, certificates))


def narrow(folder, *rules):
    (folder / "acl").write_text("".join(f"topic {rule}\n" for rule in rules))
    return Mosquitto(folder, f"allow_anonymous true\nacl_file {folder}/acl")


@pytest.mark.live
def test_a_run_needs_only_the_topics_of_the_protocol_for_its_device(tmp_path):
    with narrow(tmp_path, "read bench/1/+", "write bench/0/1") as broker:
        external = {"mqtt": {"broker": broker.url}, "external": [{"agent": 0, "topic": "bench"}]}
        assert phasetree.run(PATH | external | {"duration": 0.1}).summary["outcome"] == "finished"


def test_a_device_needs_only_the_topics_of_the_protocol(cli, tmp_path):
    with narrow(tmp_path, "read bench/0/+", "write bench/1/0") as broker:
        section = f'[mqtt]\nbroker = "{broker.url}"\ntopic = "bench"'
        Path("0.toml").write_text(f"agent = 0\n{section}\n[[neighbour]]\nagent = 1")
        done = cli("agent", "0.toml", "--duration", "100ms")
    assert (done.status, done.err) == (0, "")
