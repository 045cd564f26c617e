-- The receipts of the messages that were sent to a run's agent. A page looks them up, since one can
-- come any number of messages after what it confirms. While the index is built, writers wait and
-- readers do not.
CREATE INDEX ON workflow_comms.agent_messages (workflow_uid, correlation_id)
WHERE kind = 'status' AND attrs ? 'delivered';
