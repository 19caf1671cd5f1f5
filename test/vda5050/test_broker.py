"""The link to the broker: TLS, passwords, and settings that are refused."""

import shutil
import subprocess

import pytest

from serving import Server, until


def alarms(server):
    return [it["text"] for it in server.get("/fleet")["alarms"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--mqtt mqtt://127.0.0.1:1", "need a state file"),
        ("--state-file s --mqtt http://127.0.0.1:1", "must be mqtt://"),
        ("--state-file s --mqtt mqtt://127.0.0.1:99999", "at most 65535"),
        ("--state-file s --mqtt mqtt://me:secret@127.0.0.1:1", "belongs in a file"),
        ("--state-file s --mqtt mqtt://me@127.0.0.1:1 --mqtt-password-file absent", "absent"),
        ("--state-file s --mqtt mqtts://127.0.0.1:1 --mqtt-ca-file absent", "absent"),
        ("--state-file s --mqtt mqtt://127.0.0.1:1 --jobs", "cannot be used with"),
    ],
)
def test_bad_settings_are_refused_before_any_connection(tmp_path, arguments, words):
    command = ["fleet-mapf", "serve", "--listen", "127.0.0.1:0", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, words in done.stderr, "secret" in done.stderr) == (2, True, False), (
        done
    )


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_and_a_password_are_checked_and_a_refusal_is_an_alarm(tmp_path, start_broker):
    def run(line):
        subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True)

    for name in ("broker", "other"):
        run(
            f"openssl req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.pem"
            " -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1"
            " -addext basicConstraints=critical,CA:FALSE"
        )
    run("mosquitto_passwd -b -c users planner open-sesame")
    (tmp_path / "right").write_text("open-sesame\r\n")
    (tmp_path / "wrong").write_text("sesame")
    files = {"certfile": "broker.pem", "keyfile": "broker.key", "password_file": "users"}
    broker = start_broker("\n".join(f"{key} {tmp_path / name}" for key, name in files.items()))
    for password, trusted, words in [
        ("wrong", "broker.pem", "NotAuthorized"),
        ("right", "other.pem", "certificate"),
        ("right", "broker.pem", None),
    ]:
        arguments = ["--state-file", "state", "--mqtt", f"mqtts://planner@127.0.0.1:{broker.port}"]
        arguments += ["--mqtt-password-file", password, "--mqtt-ca-file", trusted]
        server = Server(tmp_path, arguments, None)
        try:
            if words:
                assert words in until(lambda server=server: alarms(server))[0]
            else:
                until(lambda: "u'planner'" in broker.log.read_text())
                assert not alarms(server)
        finally:
            server.kill()
