# A step of an Argo workflow whose conversation shows in Jangar. No AgentRun is involved.
apiVersion: argoproj.io/v1alpha1
kind: WorkflowTemplate
metadata:
  name: agent-step
spec:
  entrypoint: agent
  arguments:
    parameters:
      - name: task
        value: say hello
  templates:
    - name: agent
      inputs:
        parameters:
          - name: task
      container:
        image: jangar:0.1.0
        # After -- comes your agent. This stand-in needs no API key.
        command: [agent-runner, --, sh, -c, 'echo "I was asked to: $TASK"']
        workingDir: /workspace
        env:
          # In a variable, and not in the script, a shell never reads the task as code.
          - {name: TASK, value: "{{inputs.parameters.task}}"}
          - {name: WORKFLOW_NAMESPACE, value: "{{workflow.namespace}}"}
          - {name: WORKFLOW_NAME, value: "{{workflow.name}}"}
          - {name: WORKFLOW_UID, value: "{{workflow.uid}}"}
          - {name: STEP_ID, value: "{{pod.name}}"}
          - {name: AGENT_ID, value: echo}
          - name: NATS_URL
            valueFrom:
              secretKeyRef: {name: jangar-nats, key: url}
          - {name: NATS_CREDS, value: /etc/nats/nats.creds}
        volumeMounts:
          - {name: workspace, mountPath: /workspace}
          - {name: nats, mountPath: /etc/nats, readOnly: true}
      volumes:
        - {name: workspace, emptyDir: {}}
        - {name: nats, secret: {secretName: jangar-nats}}
