# A Python project that is tested against Postgres. Change its URL, and create its Secrets:
#   kubectl create secret generic github --from-literal=token=...
#   kubectl create secret generic package-index --from-literal=PIP_INDEX_URL=...
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentRepository
metadata:
  name: shop
spec:
  git:
    url: https://github.com/acme/shop.git
    secretRef: {name: github}
    followUp: {}
  env:
    - {name: DATABASE_URL, value: "postgresql://postgres:test@localhost/postgres"}
  services:
    - name: db
      image: postgres:18-alpine
      runAsUser: 70
      env: [{name: POSTGRES_PASSWORD, value: test}]
      readinessProbe:
        exec: {command: [pg_isready, --host=localhost]}
  setup:
    - test -d .venv || python3 -m venv .venv
    - .venv/bin/pip install -r requirements.txt
  setupSecrets: [package-index]
  cache:
    paths: [.venv]
    keyFiles: [requirements.txt]
  checks:
    - .venv/bin/ruff check .
    - .venv/bin/pytest
  protectedPaths: [/.github/, /deploy/]
  instructions: The tools are in .venv/bin. Every change needs a test.
