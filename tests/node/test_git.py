import trustme

from tests.node.cluster import PATIENCE
from tests.node.names import BUSYBOX_IMAGE, JANGAR_IMAGE
from tests.support import manifests
from tests.support.waiting import eventually

TOKEN = "the-token-of-the-test"
#: `git http-backend` behind TLS and a password.
SERVER = """
import base64, http.server, os, ssl, subprocess

subprocess.run('''
    git init -qb main /tmp/shop; cd /tmp/shop; git config http.receivepack true
    echo hello > README.md; git add .; git -c user.name=A -c user.email=a@a commit -qm Start
''', shell=True, check=True)
LOGIN = "Basic " + base64.b64encode(b"x-access-token:" + os.environb[b"token"]).decode()

class Backend(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        if self.headers["Authorization"] != LOGIN:
            return self.send_error(401)
        path, _, query = self.path.partition("?")
        env = dict(
            os.environ, GIT_PROJECT_ROOT="/tmp", GIT_HTTP_EXPORT_ALL="1", PATH_INFO=path,
            QUERY_STRING=query, REQUEST_METHOD=self.command,
            CONTENT_TYPE=self.headers.get("Content-Type", ""),
        )
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = subprocess.check_output(["git", "http-backend"], env=env, input=body)
        length = len(answer.partition(b"\\r\\n\\r\\n")[2])
        self.wfile.write(b"HTTP/1.0 200 OK\\r\\nContent-Length: %d\\r\\n%s" % (length, answer))
    do_POST = do_GET

with open("/tmp/pem", "w") as file:
    file.write(os.environ["pem"])
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("/tmp/pem")
server = http.server.ThreadingHTTPServer(("", 8443), Backend)
server.socket = tls.wrap_socket(server.socket, server_side=True)
server.serve_forever()
"""


def test_run_clones_and_pushes_in_containers_of_their_own(release, team):
    host = _serve_git(team)
    release.upgrade(f"settings.sourceHosts={{{host}}}")
    git = {"url": f"https://{host}:8443/shop", "secretRef": {"name": "git"}, "branch": "work"}
    team.apply(manifests.agent("coder", defaults={"git": git}))

    # The agent's git must trust a workspace that root owns.
    look = f"grep -qs {TOKEN[:-1]}[t] /proc/*/environ .git/config && exit 1; git status -sb"
    team.start("git", f"{look}; echo 1 > sum", agent="coder")
    first = team.reaches("git", phase="Succeeded")
    assert team.said("git")[0] == "## work"

    busybox = {"agent": "coder", "workload": {"image": BUSYBOX_IMAGE}}
    team.start("git-cancel", "echo kept > later; echo ready; hold", **busybox)
    team.reaches("git-cancel", phase="Running")
    eventually(lambda: team.said("git-cancel"))
    team.jangar("cancel", "git-cancel")
    team.reaches("git-cancel", phase="Cancelled")

    team.start("git-again", "echo 2 >> sum", **busybox)
    second = team.reaches("git-again", phase="Succeeded")

    def on_server(*arguments):
        return team.kubectl("exec", "git", "--", "git", "-C", "/tmp/shop", *arguments).split()

    assert on_server("show", "work:sum") == ["1", "2"]
    assert on_server("rev-list", "main..work") == [s["outputs"]["commit"] for s in (second, first)]
    assert "later" not in on_server("ls-tree", "--name-only", "work")

    team.reaches(team.jangar("resume", "git-cancel", "true").strip(), phase="Succeeded")
    assert on_server("show", "work:later", "work:sum") == ["kept", "1", "2"]


def _serve_git(team):
    """Returns the server's name. The Secret `git` opens it."""
    host, authority = f"git.{team.name}.svc", trustme.CA()
    pem = authority.issue_cert(host).private_key_and_cert_chain_pem.bytes().decode()
    container = {
        "name": "git",
        "image": JANGAR_IMAGE,
        "command": ["python3", "-c", SERVER],
        "envFrom": [{"secretRef": {"name": "git-server"}}],
        "readinessProbe": {"tcpSocket": {"port": 8443}, "periodSeconds": 1},
        "securityContext": {
            "runAsNonRoot": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }
    head = {"apiVersion": "v1", "metadata": {"name": "git", "labels": {"app": "git"}}}
    team.apply(
        manifests.secret("git-server", token=TOKEN, pem=pem),
        manifests.secret("git", token=TOKEN, **{"ca.crt": authority.cert_pem.bytes().decode()}),
        head | {"kind": "Pod", "spec": {"containers": [container], "restartPolicy": "Never"}},
        head | {"kind": "Service", "spec": {"selector": {"app": "git"}, "ports": [{"port": 8443}]}},
    )
    team.kubectl("wait", "pod/git", "--for=condition=Ready", f"--timeout={PATIENCE}s")
    return host
