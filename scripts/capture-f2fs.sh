#!/bin/sh
# Records block requests and F2FS's old and new addresses while a command runs.
# Usage, as root, on Linux or Android: capture-f2fs.sh OUTPUT COMMAND [ARGUMENT]...
# Keep OUTPUT off the file system that you trace. BUFFER_KB is the buffer for each CPU.
set -eu

if [ $# -lt 2 ]; then
    echo "usage: $0 OUTPUT COMMAND [ARGUMENT]..." >&2
    exit 2
fi
output=$1
shift

tracefs=${TRACEFS:-/sys/kernel/tracing}
[ -d "$tracefs/instances" ] || [ -n "${TRACEFS:-}" ] || tracefs=/sys/kernel/debug/tracing
# Newer kernels have folios where older ones have pages.
f2fs_event=f2fs/f2fs_submit_folio_write
[ -d "$tracefs/events/$f2fs_event" ] || f2fs_event=f2fs/f2fs_submit_page_write
if [ ! -d "$tracefs/events/$f2fs_event" ]; then
    echo "$0: $tracefs has no F2FS events; run as root, with tracefs and an F2FS file system mounted" >&2
    exit 2
fi

# An instance of our own leaves any other tracing as it is.
instance=$tracefs/instances/nandlab-$$
mkdir "$instance"
trap 'rmdir "$instance"; rm -f "$output.partial"' EXIT
trap 'exit 130' INT TERM
: >"$output.partial"

echo 0 >"$instance/tracing_on"
echo "${BUFFER_KB:-65536}" >"$instance/buffer_size_kb"
echo mono >"$instance/trace_clock"
# Completions show whether a requeued request had been issued.
for event in block/block_rq_issue block/block_rq_requeue block/block_rq_complete block/block_bio_remap "$f2fs_event"; do
    echo 1 >"$instance/events/$event/enable"
done

sync
echo 1 >"$instance/tracing_on"
# Ctrl-C ends the command, and what was recorded is kept.
trap : INT
status=0
"$@" || status=$?
sync
echo 0 >"$instance/tracing_on"

cat "$instance/trace" >"$output.partial"
mv "$output.partial" "$output"
exit "$status"
