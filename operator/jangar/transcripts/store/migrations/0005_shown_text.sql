-- This reads and rewrites no message, so it is as quick on a large table as on an empty one. The
-- messages that are already stored are indexed again in the background.

-- The text as the web UI shows it, in which a search looks for phrases as it does in the content.
-- It is empty where the two are the same. It is null where an older version of Jangar wrote the
-- row, unless indexing it again found a difference.
--
-- Every reader and writer queues behind the wait for this lock. So while a dump holds the table,
-- the migration gives up and is tried again.
SET LOCAL lock_timeout = '3s';
ALTER TABLE workflow_comms.agent_messages ADD COLUMN shown_text text;
SET LOCAL lock_timeout TO DEFAULT;

-- One row. Every message with a position over "bottom" and up to "top" is indexed as it is shown.
-- Restoring a copy from before this migration can leave the table behind.
DROP TABLE IF EXISTS workflow_comms.reindexed;
CREATE TABLE workflow_comms.reindexed (
    is_only_row boolean PRIMARY KEY DEFAULT true CHECK (is_only_row),
    bottom      bigint NOT NULL,
    top         bigint NOT NULL
);
INSERT INTO workflow_comms.reindexed (bottom, top)
SELECT coalesce(max(position), 0), coalesce(max(position), 0) FROM workflow_comms.agent_messages;

-- As before, but it also stores shown_text.
CREATE OR REPLACE FUNCTION workflow_comms.store_messages(
    batch json, max_messages bigint DEFAULT NULL, max_bytes bigint DEFAULT NULL,
    OUT stored bigint, OUT over_limit bigint, OUT full_runs text[]
) LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
    -- Read before the lock is taken, so that writers wait for less of each other's work.
    incoming workflow_comms.agent_messages[] := ARRAY(
        SELECT m FROM json_populate_recordset(NULL::workflow_comms.agent_messages, batch) AS m
    );
    since bigint;
    newest bigint;
    past_limit workflow_comms.conversations[];
    run workflow_comms.conversations;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('workflow_comms'), 2);
    PERFORM workflow_comms.continue_positions();
    WITH numbered AS (
        SELECT ordinality, seq, "timestamp",
               workflow_comms.sender_key(workflow_namespace, workflow_uid, sender) AS key
        FROM unnest(incoming) WITH ORDINALITY
        WHERE sender IS NOT NULL AND seq IS NOT NULL AND channel IS DISTINCT FROM 'general'
    ), ends AS MATERIALIZED (
        -- Nearly every message follows its sender's last, which is looked up once for the batch.
        SELECT key, last.* FROM (SELECT DISTINCT key FROM numbered) AS senders LEFT JOIN LATERAL (
            SELECT m.seq AS last_seq, coalesce(m.sort_time, m."timestamp") AS last_time
            FROM workflow_comms.agent_messages AS m
            WHERE workflow_comms.sender_key(m.workflow_namespace, m.workflow_uid, m.sender) = key
                AND m.sender IS NOT NULL AND m.channel IS DISTINCT FROM 'general'
                AND m.seq IS NOT NULL
            ORDER BY m.seq DESC LIMIT 1
        ) AS last ON true
    ), rising AS (
        SELECT *, max("timestamp") OVER (PARTITION BY key ORDER BY seq) AS latest
        FROM numbered JOIN ends USING (key)
    ), sorted AS MATERIALIZED (
        -- A late message goes between its stored neighbours, so that no stored row has to move.
        SELECT ordinality, "timestamp", CASE WHEN seq <= last_seq THEN least(
            greatest(latest, (
                SELECT coalesce(m.sort_time, m."timestamp") FROM workflow_comms.agent_messages AS m
                WHERE workflow_comms.sender_key(m.workflow_namespace, m.workflow_uid, m.sender)
                        = key
                    AND m.sender IS NOT NULL AND m.channel IS DISTINCT FROM 'general'
                    AND m.seq <= rising.seq
                ORDER BY m.seq DESC LIMIT 1
            )), (
                SELECT coalesce(m.sort_time, m."timestamp") FROM workflow_comms.agent_messages AS m
                WHERE workflow_comms.sender_key(m.workflow_namespace, m.workflow_uid, m.sender)
                        = key
                    AND m.sender IS NOT NULL AND m.channel IS DISTINCT FROM 'general'
                    AND m.seq >= rising.seq
                ORDER BY m.seq LIMIT 1
            )
        ) ELSE greatest(latest, last_time) END AS moment
        FROM rising
    ), moved AS MATERIALIZED (
        SELECT jsonb_object_agg(ordinality, moment) AS times
        FROM sorted WHERE moment <> "timestamp"
    ), new AS (
        INSERT INTO workflow_comms.agent_messages (
            id, "timestamp", sort_time, seq, weight, size, workflow_namespace, workflow_uid,
            workflow_name, run_id, step_id, agent_id, sender, role, kind, channel, stage, runtime,
            tool, correlation_id, trace_id, content, attrs, words, shown_text
        )
        SELECT
            id, "timestamp",
            ((SELECT times FROM moved) ->> ordinality::text)::timestamptz, seq,
            600 + least(octet_length(content), 262144) + least(length(attrs::text), 2097152),
            coalesce(size, 0), workflow_namespace, workflow_uid, workflow_name, run_id,
            step_id, agent_id, sender, role, kind, channel, stage, runtime, tool, correlation_id,
            trace_id, content, attrs, words, shown_text
        FROM unnest(incoming) WITH ORDINALITY
        ON CONFLICT (workflow_uid, workflow_namespace, id) DO NOTHING
        RETURNING position, "timestamp", size,
                  workflow_namespace, workflow_uid, workflow_name, channel
    ), counted AS (
        INSERT INTO workflow_comms.conversations AS old
        SELECT workflow_uid, workflow_namespace, min(workflow_name), count(*),
               min("timestamp"), max("timestamp"), min(position), max(position),
               count(*) FILTER (WHERE size > 0), sum(size)
        FROM new WHERE channel IS DISTINCT FROM 'general'
        GROUP BY workflow_uid, workflow_namespace
        ON CONFLICT (uid, namespace) DO UPDATE SET
            -- The exact name "a.b" sorts before "a_b", its spelling in a subject.
            name = least(old.name, excluded.name),
            messages = old.messages + excluded.messages,
            first_at = least(old.first_at, excluded.first_at),
            last_at = greatest(old.last_at, excluded.last_at),
            last_position = excluded.last_position,
            sent_messages = old.sent_messages + excluded.sent_messages,
            sent_bytes = old.sent_bytes + excluded.sent_bytes
        RETURNING *
    )
    SELECT count(*), min(position), max(position), ARRAY(
        SELECT ROW(counted.*)::workflow_comms.conversations FROM counted
        WHERE sent_messages > max_messages OR sent_bytes > max_bytes
    ) INTO stored, since, newest, past_limit FROM new;

    IF stored > 0 THEN
        UPDATE workflow_comms.position_ranges SET last_position = newest
        WHERE first_position = (SELECT max(first_position) FROM workflow_comms.position_ranges);
    END IF;
    over_limit := 0;
    FOREACH run IN ARRAY past_limit LOOP
        over_limit := over_limit
            + workflow_comms.take_back_excess(run, since, max_messages, max_bytes);
        full_runs := full_runs || ARRAY[[run.namespace, run.name, run.uid]];
    END LOOP;
    stored := stored - over_limit;
    IF stored > 0 THEN
        PERFORM pg_notify('agent_messages', newest::text);
    END IF;
END
$$;
