"""An AgentRepository on a real kubelet, with real sidecars and a real Gitea in the cluster."""

import base64
import io
import json
import zipfile
from pathlib import Path

import pytest
import trustme

from tests.agents import mcp_server
from tests.node.cluster import PATIENCE
from tests.node.names import GITEA_IMAGE, POSTGRES_IMAGE, PYTHON_IMAGE
from tests.support import manifests

GITEA = """
export HOME=/tmp GITEA_WORK_DIR=/tmp/gitea
printenv pem > /tmp/pem
cat > /tmp/app.ini <<END
[server]
PROTOCOL = https
CERT_FILE = /tmp/pem
KEY_FILE = /tmp/pem
ROOT_URL = https://$host:3000/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
[repository]
ENABLE_PUSH_CREATE_USER = true
[cron.update_checker]
ENABLED = false
END
gitea() { /usr/local/bin/gitea --config /tmp/app.ini "$@"; }
gitea migrate
gitea admin user create --username acme --email acme@example.com --random-password \
    --must-change-password=false
gitea admin user generate-access-token --username acme --scopes all --raw | tail -n 1 > /tmp/token
gitea web
"""
FIRST_COMMIT = """
git init -qb main /tmp/shop; cd /tmp/shop; mkdir wheels
base64 -d > wheels/herd-1-py3-none-any.whl; echo herd==1 > requirements.txt
git add .; git -c user.name=A -c user.email=a@example.com commit -qm Start
token=$(cat /tmp/token); echo "$token"
git -c http.sslVerify=false push -q "https://acme:$token@localhost:3000/acme/shop.git" main
"""
#: Postgres answers a request for TLS with one letter.
ASK_THE_DATABASE = """python3 -c 'import socket; s = socket.create_connection(("localhost", 5432))
s.send(bytes.fromhex("0000000804d2162f")); assert s.recv(1) == b"N"'"""
INSTALL = """test -d .venv || python3 -m venv .venv
.venv/bin/pip install --no-index --find-links wheels -r requirements.txt"""
#: It reads its skill, asks its MCP server, and gets the count right only once it is told.
AGENT = """
cat ~/.jangar/skills/counting/SKILL.md
python3 - <<'END'
import json, os, subprocess
server = json.load(open(os.path.expanduser("~/.jangar/mcp.json")))["mcpServers"]["herd"]
call = json.dumps({"id": 1, "method": "tools/call"})
answer = subprocess.check_output([server["command"], *server["args"]], input=call, text=True)
print(json.loads(answer)["result"]["content"][0]["text"])
END
if [ -n "$JANGAR_CHECKS_FILE" ]; then echo 12 > count; else echo 11 > count; fi
"""
DATABASE = {
    "name": "db",
    "image": POSTGRES_IMAGE,
    "runAsUser": 70,
    "env": [
        *({"name": f"POSTGRES_{name}", "value": "shop"} for name in ("USER", "PASSWORD", "DB")),
        {"name": "PGDATA", "value": "/tmp/data"},
    ],
    "ports": [{"containerPort": 5432}],
    "readinessProbe": {"exec": {"command": ["pg_isready", "--host=localhost", "--username=shop"]}},
}


@pytest.fixture(scope="module")
def gitea(release, team):
    """Returns the repository's `git`, and a function that reads from Gitea's API."""
    host, authority = f"gitea.{team.name}.svc", trustme.CA()
    pem = authority.issue_cert(host, "localhost").private_key_and_cert_chain_pem.bytes().decode()
    container = {
        "name": "gitea",
        "image": GITEA_IMAGE,
        "command": ["sh", "-ec", GITEA.replace("$", "$$")],
        "envFrom": [{"secretRef": {"name": "gitea-server"}}],
        "readinessProbe": {"tcpSocket": {"port": 3000}, "periodSeconds": 1},
        "securityContext": {
            "runAsNonRoot": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }
    head = {"apiVersion": "v1", "metadata": {"name": "gitea", "labels": {"app": "gitea"}}}
    team.apply(
        manifests.secret("gitea-server", host=host, pem=pem),
        head | {"kind": "Pod", "spec": {"containers": [container], "restartPolicy": "Never"}},
        head
        | {"kind": "Service", "spec": {"selector": {"app": "gitea"}, "ports": [{"port": 3000}]}},
    )
    release.upgrade(f"settings.sourceHosts={{{host}}}", extraCa=authority.cert_pem.bytes().decode())
    team.kubectl("wait", "pod/gitea", "--for=condition=Ready", f"--timeout={PATIENCE}s")
    wheel = base64.b64encode(_wheel()).decode()
    token = team.kubectl(
        "exec", "-i", "gitea", "--", "sh", "-ec", FIRST_COMMIT, input=wheel
    ).strip()
    team.apply(manifests.secret("gitea", token=token))

    def read(path):
        proxy = f"/api/v1/namespaces/{team.name}/pods/https:gitea:3000/proxy"
        return team.kubectl("get", "--raw", f"{proxy}/api/v1/repos/acme/shop/{path}token={token}")

    url = f"https://{host}:3000/acme/shop.git"
    return {"url": url, "forge": "gitea", "secretRef": {"name": "gitea"}, "branch": "work"}, read


def test_repository_gives_a_pull_request_that_passes_and_a_cache(team, gitea):
    git, read = gitea
    tools = {"type": "configMap", "name": "tools", "configMapName": "tools", "mountPath": "/tools"}
    team.apply(
        manifests.config_map("tools", {"herd.py": Path(mcp_server.__file__).read_text()}),
        manifests.config_map("counting", {"SKILL.md": "Count the legs.\n"}),
        manifests.agent(
            "counter",
            security={"allowedRepositories": ["*"]},
            skills=[{"name": "counting", "configMapRef": {"name": "counting"}}],
            mcp={"herd": {"command": "python3", "args": ["/tools/herd.py", "/tmp/given"]}},
        ),
        manifests.repository(
            git=git,
            workload={"image": PYTHON_IMAGE, "volumes": [tools]},
            services=[DATABASE],
            setup=[ASK_THE_DATABASE, INSTALL],
            cache={"paths": [".venv"], "keyFiles": ["requirements.txt"]},
            checks=[
                ASK_THE_DATABASE,
                '.venv/bin/python -c "import herd; assert herd.SIZE == $(cat count)"',
            ],
        ),
    )

    team.start("count", AGENT, agent="counter", git={"url": git["url"]})
    first = team.reaches("count", phase="Succeeded")

    assert team.said("count") == ["Count the legs.", "The herd has 12 zebras."] * 2
    [pull] = json.loads(read("pulls?"))
    assert pull["html_url"] == first["outputs"]["pullRequestUrl"] and not pull["draft"]
    assert "The repository's checks pass" in pull["body"]
    assert [each["filename"] for each in json.loads(read(f"pulls/{pull['number']}/files?"))] == [
        "count"
    ]
    assert read("raw/count?ref=work&") == "12\n"
    assert "The cache was stored" in _text(team, "count")

    team.start("count-again", "true", agent="counter", repositoryRef={"name": "shop"})
    team.reaches("count-again", phase="Succeeded")
    assert "The cache was found" in (second := _text(team, "count-again"))
    assert "Requirement already satisfied: herd==1" in second


BROKEN_SERVICE = DATABASE | {"command": ["sh", "-c", "echo full; exit 3"]}
LITTLE_MEMORY = {"resources": {"limits": {"memory": "200Mi"}}}


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("no-service", {"services": [BROKEN_SERVICE]}, "code 3 before it was ready\nfull"),
        (
            "no-memory",
            {"setup": ["python3 -c 'b\"x\" * 10**9'"], "workload": LITTLE_MEMORY},
            "memory",
        ),
    ],
)
def test_what_fails_before_the_agent_is_named(team, gitea, name, fields, cause):
    team.apply(
        manifests.agent(name, security={"allowedRepositories": [name]}),
        manifests.repository(name, git=gitea[0], **fields),
    )
    team.start(name, "true", agent=name, repositoryRef={"name": name})
    assert cause in team.reaches(name, reason="SetupFailed", phase="Failed")["message"]


def test_push_does_not_wait_in_vain_after_a_process_ran_out_of_memory(team, gitea):
    """On cgroup v2 the kernel ends the whole container, and the run fails as `OOMKilled`."""
    team.apply(manifests.agent("greedy", defaults={"git": gitea[0] | {"branch": "greedy"}}))
    team.kubectl("delete", "agentrepositories", "--all")
    script = "touch new; python3 -c 'b\"x\" * 10**9' || true"
    team.start("greedy", script, agent="greedy", workload=LITTLE_MEMORY)
    assert "ran out of memory" in team.reaches("greedy", phase="Failed")["message"]


def _text(team, run):
    return "\n".join(each["content"] for each in team.conversation(run))


def _wheel():
    about = "herd-1.dist-info"
    files = {
        "herd.py": "SIZE = 12\n",
        f"{about}/METADATA": "Metadata-Version: 2.1\nName: herd\nVersion: 1\n",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(data := io.BytesIO(), "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    return data.getvalue()
