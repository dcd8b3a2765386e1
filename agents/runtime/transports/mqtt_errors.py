"""Why a broker cannot be used, in words that say what to change."""

import os
import socket
import ssl
from collections.abc import Mapping
from typing import Any

from agents.runtime.transports import TransportError
from agents.runtime.transports.network import host_and_port

USER_VARIABLE, PASSWORD_VARIABLE = "PHASETREE_MQTT_USER", "PHASETREE_MQTT_PASSWORD"
_REFUSED_LOGIN = (134, 135)  # bad user name or password; not authorized

_CA_AGAIN = (
    "Make the authority's certificate again from the same key, adding to `openssl req -x509`: "
    "-addext keyUsage=critical,keyCertSign,cRLSign -addext basicConstraints=critical,CA:TRUE"
)
_SIGN_AGAIN = (
    "Sign the broker's certificate again, with an -extfile for `openssl x509 -req` that has "
    "authorityKeyIdentifier=keyid and subjectAltName"
)
# What Python demands from 3.13 on (VERIFY_X509_STRICT), by OpenSSL's words for its absence.
_STRICT = {
    "does not include key usage": ("the authority's certificate lacks keyUsage", _CA_AGAIN),
    "not marked critical": ("the authority's basicConstraints is not critical", _CA_AGAIN),
    "missing subject key identifier": (
        "the authority's certificate lacks subjectKeyIdentifier",
        f"{_CA_AGAIN} -addext subjectKeyIdentifier=hash",
    ),
    "missing authority key identifier": ("it lacks authorityKeyIdentifier", _SIGN_AGAIN),
}


def broker_name(spec: Mapping[str, Any]) -> str:
    return f"{'mqtts' if spec.get('tls') else 'mqtt'}://{host_and_port(spec['host'], spec['port'])}"


def explain(spec: Mapping[str, Any], error: Exception, spoken: bool = False) -> str:
    """`spoken` says that the scheme, mqtt or mqtts, is known to be the right one."""
    broker, said = f"the broker at {broker_name(spec)}", str(error)
    if isinstance(error, TransportError):
        return said
    if getattr(getattr(error, "rc", None), "value", None) in _REFUSED_LOGIN:
        what = "refused the" if os.environ.get(USER_VARIABLE) else "wants a"
        return f"{broker} {what} user name and password ({USER_VARIABLE}, {PASSWORD_VARIABLE})"
    if "CERTIFICATE_VERIFY_FAILED" in said:
        return _untrusted(broker, said.partition("failed: ")[2].partition(" (")[0])
    if about_ours := _client_certificate_refused(spec, said):
        return about_ours
    if isinstance(error, TimeoutError) or "timed out" in said:
        other = "mqtt" if spec.get("tls") else "mqtts"
        advice = "" if spoken else f", and does it want {other}://"
        return f"{broker} does not answer in MQTT: is it up{advice}?"
    if spec.get("tls") and not spoken and ("SSL" in said or "EOF" in said or "reset" in said):
        return f"the TLS handshake with {broker} failed ({said}): does that port speak TLS?"
    return f"cannot reach {broker}: {said.rpartition('] ')[2].lower()}"


def explain_over_tls(
    spec: Mapping[str, Any], error: Exception, context: ssl.SSLContext, address: str, wait_s: float
) -> str:
    """Shake hands once more, to read the alert that paho discards.

    In TLS 1.3 a broker judges the client's certificate after the client's handshake has ended.
    """
    spoken = False
    try:
        with (
            socket.create_connection((address, spec["port"]), wait_s) as plain,
            context.wrap_socket(plain, server_hostname=spec["host"]) as secured,
        ):
            spoken = True
            secured.recv(1)
    except OSError as alert:
        if about_ours := _client_certificate_refused(spec, str(alert)):
            return about_ours
    return explain(spec, error, spoken)


def _untrusted(broker: str, why: str) -> str:
    for words, (lack, remedy) in _STRICT.items():
        if words in why.lower():
            return (
                f"the certificate of {broker} is not trusted ({why}): {lack}, and Python demands "
                f"that from 3.13 on. {remedy}"
            )
    return f"the certificate of {broker} is not trusted ({why}): see mqtt.ca_file"


def _client_certificate_refused(spec: Mapping[str, Any], said: str) -> str | None:
    broker = f"the broker at {broker_name(spec)}"
    alert = said.partition("_ALERT_")[2].partition("]")[0].replace("_", " ").lower()
    if spec.get("cert_file"):
        if "certificate" in alert or alert in ("unknown ca", "decrypt error", "access denied"):
            return f"{broker} refused the client certificate in mqtt.cert_file ({alert})"
    elif "certificate" in alert or alert == "handshake failure":  # all that TLS 1.2 says
        wants = "wants" if "certificate" in alert else f"ended TLS ({alert}), and may want"
        return f"{broker} {wants} a client certificate: set mqtt.cert_file and mqtt.key_file"
    return None
