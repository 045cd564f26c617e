# The drill's agent. It keeps its own record of what it did, in $LEDGER, which Jangar never reads.

talk() {
    order=$1 lines=$2 course=$3
    read -r _ _ _ host _ < "/proc/$PPID/stat"
    record=$(mktemp "$LEDGER/XXXXXXXX")
    echo "$order $STEP_ID $JANGAR_ATTEMPT $$ $PPID $host $WORKFLOW_STAGE" >> "$record"
    trap '' PIPE  # Like a real agent, it does not end merely because nobody listens.
    if [ "$course" = is-interrupted ] && [ "$JANGAR_ATTEMPT" = 1 ]; then lines=100000; fi
    line=0
    while [ $line -lt "$lines" ]; do
        line=$((line + 1))
        echo "line $line" || exec sleep 3600
        echo said >> "$record"
        if [ $((line % 10)) = 0 ]; then
            echo "change $((line / 10))" >> "work-$STEP_ID"
            echo "changed $(date +%s)" >> "$record"
            sleep 0.5
        fi
    done
    if [ "$course" = fails-once ] && [ "$JANGAR_ATTEMPT" = 1 ]; then exit 1; fi
    echo succeeded >> "$record"
}

