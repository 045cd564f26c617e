# Generated from the models by `make generate`.
---
apiVersion: admissionregistration.k8s.io/v1
metadata:
  name: approver.agents.jangar.dev
kind: ValidatingAdmissionPolicy
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
    - apiGroups:
      - agents.jangar.dev
      apiVersions:
      - '*'
      resources:
      - agentapprovals
      operations:
      - CREATE
  validations:
  - expression: object.spec.approver == request.userInfo.username || authorizer.group('agents.jangar.dev').resource('approvers').check('attest').allowed()
      && !authorizer.group('agents.jangar.dev').resource('approvers').check('*').allowed()
    messageExpression: '''spec.approver must be your user name: '' + request.userInfo.username'
    reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
metadata:
  name: approver.agents.jangar.dev
kind: ValidatingAdmissionPolicyBinding
spec:
  policyName: approver.agents.jangar.dev
  validationActions:
  - Deny
---
apiVersion: admissionregistration.k8s.io/v1
metadata:
  name: restore.agents.jangar.dev
kind: ValidatingAdmissionPolicy
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
    - apiGroups:
      - agents.jangar.dev
      apiVersions:
      - '*'
      resources:
      - implementationspecs
      - agentruns
      - agentpullrequests
      operations:
      - CREATE
      - UPDATE
  validations:
  - expression: '!object.metadata.?annotations[?''agents.jangar.dev/saved-status''].orValue('''').startsWith(object.metadata.name
      + '' '') || oldObject != null && oldObject.metadata.?annotations[?''agents.jangar.dev/saved-status''].orValue('''')
      == object.metadata.?annotations[?''agents.jangar.dev/saved-status''].orValue('''') || authorizer.requestResource.subresource(''status'').check(''update'').allowed()
      || authorizer.group(''agents.jangar.dev'').resource(''agents'').namespace(request.namespace).check(''create'').allowed()'
    message: restoring it needs the right to create Agents in its namespace. To start it anew, give it
      another name or remove the annotation agents.jangar.dev/saved-status
    reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
metadata:
  name: restore.agents.jangar.dev
kind: ValidatingAdmissionPolicyBinding
spec:
  policyName: restore.agents.jangar.dev
  validationActions:
  - Deny
