-- Restoring a copy from before this migration can leave these tables behind. Their rows are kept.

-- A finished run has one row, and a workflow has one for each step that ran.
CREATE TABLE IF NOT EXISTS workflow_comms.ledger_runs (
    -- The uid that the run had first, which a restore from a backup does not change.
    uid                 text COLLATE "C" NOT NULL,
    part                integer NOT NULL,
    -- Only an entry with a higher one replaces the run's rows.
    precedence          smallint NOT NULL,
    namespace           text NOT NULL,
    name                text NOT NULL,
    labels              jsonb NOT NULL,
    phase               text NOT NULL,
    finished_at         timestamptz NOT NULL,
    agent               text NOT NULL,
    model               text,
    repository          text,
    pull_request_url    text,
    input_tokens        numeric,
    cached_input_tokens numeric,
    output_tokens       numeric,
    cost_usd            numeric,
    -- Whether an attempt may have spent something that cost_usd does not include.
    lacks_cost          boolean NOT NULL,
    PRIMARY KEY (uid, part)
);
CREATE INDEX IF NOT EXISTS ledger_runs_by_time ON workflow_comms.ledger_runs (finished_at);
CREATE INDEX IF NOT EXISTS ledger_runs_by_namespace
    ON workflow_comms.ledger_runs (namespace, finished_at);
CREATE INDEX IF NOT EXISTS ledger_runs_by_pull_request
    ON workflow_comms.ledger_runs (pull_request_url, namespace, finished_at, part)
    WHERE pull_request_url IS NOT NULL;

CREATE TABLE IF NOT EXISTS workflow_comms.ledger_pull_requests (
    namespace   text NOT NULL,
    repository  text NOT NULL,
    number      numeric NOT NULL,
    url         text NOT NULL,
    agent       text NOT NULL,
    labels      jsonb NOT NULL,
    state       text NOT NULL,
    opened_at   timestamptz NOT NULL,
    closed_at   timestamptz,
    -- When it had this state. Entries can arrive out of order after an outage.
    observed_at timestamptz NOT NULL,
    PRIMARY KEY (namespace, repository, number)
);
CREATE INDEX IF NOT EXISTS ledger_pull_requests_by_time
    ON workflow_comms.ledger_pull_requests (opened_at);
