"""Follows docs/first-pull-request.md on a real Gitea.

The stack has no container engine, so `docker` and `pip` only note their arguments. Helm renders the
chart, and the operator runs with the hosts that it rendered. A script stands in for Claude Code.
"""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from jangar.dev.binaries import helm_binary
from jangar.dev.errors import StackError
from jangar.dev.parts.gitea import BOT, MAINTAINER
from tests.support.chart import Rendered
from tests.support.servers import new_stack
from tests.support.team import Team
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
PAGE = ROOT / "docs/first-pull-request.md"
STEP_SECONDS = 120
KEY = "key-of-the-model"
CLAUDE = f"""#!/bin/sh -e
[ "$ANTHROPIC_API_KEY" = {KEY} ]
read -r task
case "$task" in
  *"exclamation mark"*) sed -i 's/"$/!"/' greet.sh; said="I added the mark." ;;
  *) sed -i s/Helo/Hello/ greet.sh; said="I corrected the spelling." ;;
esac
printf '{{"type":"assistant","message":{{"content":[{{"type":"text","text":"%s"}}]}}}}\\n' "$said"
printf '{{"type":"result","subtype":"success","is_error":false,"result":"%s"}}\\n' "$said"
"""
STAND_INS = """
docker() { echo "docker $*"; }
pip() { echo "pip $*" >&2; }
helm() { shift; "$HELM" template "$@"; }
"""


def test_page_leads_from_the_install_to_a_merged_pull_request(tmp_path, new_repository, new_token):
    shop = new_repository("shop")
    shop.write("greet.sh", 'echo "Helo, $1"\n')
    with new_stack(tmp_path, operator=False) as stack:
        page = PAGE.read_text().replace("https://git.example.com", shop.server.url)
        page = page.replace("git.example.com", "127.0.0.1")
        page = page.replace("https://hooks.example.com", stack.operator.webhook_url)
        build, install, route, init, watch, show = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
        [printed] = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
        team = Team(stack, "default")
        claude = stack.node.shared / "bin/claude"
        claude.parent.mkdir()
        claude.write_text(CLAUDE)
        claude.chmod(0o755)

        def follow(commands, **variables):
            env = stack.tool_env() | {"HELM": str(helm_binary(print)), **variables}
            done = subprocess.run(
                ["sh", "-ec", STAND_INS + commands],
                env=env,
                cwd=ROOT,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
            )
            assert not done.returncode, done.stderr
            return done.stdout

        built = follow(build)
        chart = Rendered([each for each in yaml.safe_load_all(follow(install)) if each])
        assert f"docker push {chart.pod('operator')['containers'][0]['image']}\n" in built
        hosts = chart.env("operator")["JANGAR_SOURCE_HOSTS"]
        stack.configure_operator({"JANGAR_SOURCE_HOSTS": hosts}).start()

        follow(route)
        ingresses = team.call("GET", "/apis/networking.k8s.io/v1/namespaces/jangar/ingresses")
        [path] = ingresses["items"][0]["spec"]["rules"][0]["http"]["paths"]
        service = path["backend"]["service"]
        [port] = chart.one("Service", service["name"])["spec"]["ports"]
        assert port["port"] == service["port"]["number"]

        said = follow(
            init,
            ANTHROPIC_API_KEY=KEY,
            GITEA_TOKEN=new_token(shop, BOT),
            FORGE_ADMIN_TOKEN=new_token(shop, MAINTAINER),
        )
        assert said.startswith(printed)
        assert stack.operator.webhook_url + path["path"] in said
        assert re.search("docker build .*", said.replace(f"{ROOT}/", ""))[0] in built

        issue = shop.open_issue("The greeting is misspelt", "It says Helo.")
        shop.call("POST", f"issues/{issue}/labels", {"labels": ["jangar"]})
        [run] = eventually(lambda: team.list("AgentRun"), STEP_SECONDS)
        assert "I corrected the spelling." in follow(watch.replace("RUN", run["metadata"]["name"]))
        [pull] = eventually(shop.pulls, STEP_SECONDS, interval=0.3)
        assert pull["head"]["ref"] == f"jangar/issue-{issue}"

        shop.review(pull["number"], "REQUEST_CHANGES", "Please add an exclamation mark.")
        eventually(
            lambda: "I added the mark." in str(shop.comments(pull["number"])),
            STEP_SECONDS,
            interval=0.3,
        )
        shop.review(pull["number"], "APPROVED")
        eventually(lambda: has_merged(shop, pull["number"]), STEP_SECONDS, interval=0.3)

        assert shop.read("greet.sh") == 'echo "Hello, $1!"\n'
        eventually(lambda: shop.issue(issue)["state"] == "closed", STEP_SECONDS, interval=0.3)
        eventually(lambda: "Merged" in follow(show), STEP_SECONDS)


def has_merged(shop, number):
    """Gitea refuses a merge while it is still checking the last push."""
    try:
        shop.call("POST", f"pulls/{number}/merge", {"Do": "squash"})
    except StackError as refusal:
        raise AssertionError(refusal) from None
    return True
