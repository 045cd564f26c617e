from tests.support.waiting import eventually


def refusal(pod):
    (condition,) = eventually(lambda: pod.status.get("conditions"))
    assert (condition["type"], condition["status"]) == ("PodScheduled", "False")
    assert condition["reason"] == "Unschedulable"
    return condition["message"]


def test_job_runs_to_completion(team):
    team.kubectl("create", "job", "greet", "--image=any", "--", "echo", "hello")

    team.kubectl("wait", "job/greet", "--for=condition=Complete", "--timeout=60s")

    assert team.kubectl("logs", "job/greet").stdout == "hello\n"


def test_pod_that_no_node_matches_is_unschedulable_until_one_does(run_pod, team):
    label = f"example.com/{team.namespace}"
    pod = run_pod(nodeSelector={label: "yes"})

    assert "1 node(s) didn't match Pod's node affinity/selector" in refusal(pod)
    assert pod.warning("FailedScheduling").startswith("0/1 nodes are available")

    team.kubectl("label", "nodes", "--all", f"{label}=yes")
    pod.reaches("Succeeded")


def test_pod_without_its_claim_is_unschedulable(run_pod):
    pod = run_pod(volumes=[{"name": "cache", "persistentVolumeClaim": {"claimName": "absent"}}])

    assert 'persistentvolumeclaim "absent" not found' in refusal(pod)


def test_pods_of_other_schedulers_and_nodes_are_left_alone(run_pod):
    others = [
        run_pod(name="other-scheduler", schedulerName="other"),
        run_pod(name="other-node", nodeName="other"),
    ]

    run_pod(name="later").reaches("Succeeded")

    for pod in others:
        assert pod.status["phase"] == "Pending"
        assert not {"conditions", "containerStatuses"} & pod.status.keys()


def test_each_of_many_pods_at_once_runs_once(team):
    ledger = team.folder / "ledger"
    command = ["sh", "-c", f"echo $JOB_COMPLETION_INDEX >> {ledger}"]
    pod = {
        "restartPolicy": "Never",
        "containers": [{"name": "main", "image": "any", "command": command}],
    }
    spec = {
        "completions": 20,
        "parallelism": 20,
        "completionMode": "Indexed",
        "template": {"spec": pod},
    }

    team.apply(
        {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "many"}, "spec": spec}
    )

    team.kubectl("wait", "job/many", "--for=condition=Complete", "--timeout=120s")
    assert sorted(map(int, ledger.read_text().split())) == list(range(20))
