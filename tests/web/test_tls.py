"""HTTPS, with certificates that are made here."""

import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest

from electrolevel.web import server
from tests.daemon.rig import polled_site, running, scans_of, wait_for
from tests.programs import program
from tests.sites import TrialSite
from tests.web.serving import ACCOUNTS, VIEWER, certificate, client_of, free_port, served, trusting


def answers(url, tls):
    with client_of(url, verify=trusting(tls)) as client, suppress(httpx.TransportError):
        return client.get("api/v1/sites", auth=VIEWER).status_code == 200
    return False


def test_check_and_serve_name_the_file_at_fault(tmp_path):
    site, tls = TrialSite(tmp_path, [0, 1]), certificate(tmp_path)
    certificate(tmp_path, "other")
    for command in (
        "pkey -in dam.key -aes128 -passout pass:secret -out locked.key",
        "genpkey -algorithm ed25519 -out other-kind.key",
        "x509 -in dam.crt -outform der -out dam.der",
    ):
        subprocess.run([program("openssl"), *command.split()], check=True, cwd=tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "empty").touch()
    faults = [
        ("certificate", "absent.crt", "cannot be read: No such file"),
        ("certificate", "dam.key", "holds no certificate"),
        ("certificate", "dam.der", "holds no certificate"),
        ("key", "folder", "cannot be read: it is not a file"),
        ("key", "empty", "holds no private key"),
        ("key", "dam.crt", "holds no private key"),
        ("key", "other.key", "is not the key of"),
        ("key", "other-kind.key", "is not the key of"),
        ("key", "locked.key", "needs a passphrase"),
    ]
    for key, name, why in faults:
        site.settings["web"] = {"listen": "127.0.0.1:0", "tls": tls | {key: name}}
        for command in (["check"], ["serve", "--for", "1s"]):
            assert f"web.tls.{key}: {tmp_path / name} {why}" in site.run(*command, status=2).err
    both = Path(tls["key"]).read_text() + Path(tls["certificate"]).read_text()
    (tmp_path / "both.pem").write_text(both)
    site.settings["web"]["tls"] = dict.fromkeys(tls, "both.pem")
    assert "is valid" in site.run("check").out


def test_renewed_certificate_is_taken_up_once_both_files_are_there(tmp_path, caplog):
    tls, renewed = certificate(tmp_path), certificate(tmp_path, "renewed")
    with served(TrialSite(tmp_path, [0, 1]), tls=tls, accounts=ACCOUNTS) as client:
        assert not answers(client.base_url, renewed)
        assert not answers(client.base_url.copy_with(scheme="http"), tls)
        shutil.copy(renewed["key"], tls["key"])
        assert "; Secure" in client.get("/", auth=VIEWER).headers["set-cookie"]
        assert "last good certificate stays in use" in caplog.text
        shutil.copy(renewed["certificate"], tls["certificate"])
        assert answers(client.base_url, renewed)


def test_idle_connection_does_not_hold_up_the_stop(tmp_path, caplog):
    tls = certificate(tmp_path)
    with ExitStack() as stack, served(TrialSite(tmp_path, [0, 1]), tls=tls) as client:
        idle = stack.enter_context(client_of(client.base_url, verify=trusting(tls)))
        assert idle.get("api/v1/sites").status_code == 200
    assert "graceful shutdown" not in caplog.text


def test_connections_that_never_shake_hands_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 3)
    tls = certificate(tmp_path)
    with served(TrialSite(tmp_path, [0, 1]), tls=tls) as client:
        with ExitStack() as stack:
            address = "127.0.0.1", client.base_url.port
            *_, excess = (
                stack.enter_context(socket.create_connection(address, 20)) for _ in range(4)
            )
            assert excess.recv(1) == b""
        wait_for(lambda: answers(client.base_url, tls))


def test_missing_certificate_stops_no_logging_and_is_waited_for(tmp_path, caplog):
    site, port = polled_site(tmp_path), free_port()
    files = {"certificate": "dam.crt", "key": "dam.key"}
    site.settings["web"] = {"listen": f"127.0.0.1:{port}", "tls": files, "accounts": ACCOUNTS}
    with running(site) as daemon, site.open() as store:
        wait_for(lambda: "dam.crt cannot be read" in caplog.text and len(scans_of(store, "S0")) > 2)
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))
        tls = certificate(site.path.parent)
        daemon.reload()
        wait_for(lambda: answers(f"https://127.0.0.1:{port}", tls))
