#!/usr/bin/env bash
# Metrics as promtool and Prometheus see them, health checks, top, and the end on SIGTERM.
# shellcheck source=tests/rig/lib.sh
source "$(dirname "$0")/lib.sh"

for program in prometheus promtool curl; do
	command -v "$program" >/dev/null || skip "needs $program"
done

declare -A ports=([mds0]=7500 [mds1]=7501 [data0]=7600 [switch0]=7700 [tracker0]=7740)

# get HOST URL [OPTION]...
get() {
	on "$1" curl --noproxy '*' --silent --show-error --fail-with-body --max-time 10 "${@:2}"
}

# page HOST PATH
page() {
	get client0 "http://$(address_of "$1"):${ports[$1]}$2"
}

# query PROMQL: its one value.
query() {
	get client0 http://127.0.0.1:9090/api/v1/query --data-urlencode "query=$1" 2>/dev/null |
		jq -r '.data.result[0].value[1]'
}

scraped() {
	[[ $(query "$1") == "$2" ]]
}

is_unready() {
	[[ $(page "$1" /health 2>/dev/null) == "not ready"* ]]
}

rig_up --servers 2 --data-nodes 1 --switches 1 --tracker server --set mds.workers=2 \
	--set tracker.workers=2 --set monitor.listen=own
{
	printf 'global: {scrape_interval: 500ms}\nscrape_configs:\n- job_name: switchfs\n  static_configs:\n'
	for host in "${!ports[@]}"; do echo "  - targets: ['$(address_of "$host"):${ports[$host]}']"; done
} >"$TMP/prometheus.yml"
switchfs rig exec client0 -- prometheus --config.file "$TMP/prometheus.yml" --log.level error \
	--storage.tsdb.path "$TMP/tsdb" --web.listen-address 127.0.0.1:9090 &

head -c 300000 /dev/urandom >"$TMP/file"
switchfs fs put "$TMP/file" /
switchfs bench create --path /many --ops 5000 >/dev/null
for host in "${!ports[@]}"; do
	page "$host" /metrics | promtool check metrics
	assert_equal "$(page "$host" /health)" ok
done
assert_fails 22 404 page mds0 /other

eventually scraped 'sum(up)' 5
eventually scraped 'sum(switchfs_mds_updates_total)' 5002
assert_equal "$(query 'switchfs_data_written_bytes_total{node="data0"}')" 300000
assert_equal "$(query 'switchfs_tracker_tag_capacity')" 1310720
assert_between "$(query 'sum(switchfs_mds_request_duration_seconds_count{kind="update"})')" 4700 5300
assert_equal "$(query 'histogram_quantile(0.5, sum by (le) (switchfs_mds_request_duration_seconds_bucket)) < bool 1')" 1

# One directory is found by its entry, and the renamed one by its link record.
hot=/moved/$'hot\n\e[2J'
switchfs fs mkdir -p /made && switchfs fs mv /made /moved
switchfs bench create --path "$hot" --rate 2000 --ops 60000 >/dev/null &
load=$!
eventually switchfs fs stat "$hot" &>/dev/null
switchfs top --json >"$TMP/top"
assert_equal "$(jq -r '.directories[0].path' "$TMP/top")" "$hot"
jq -e '.servers | all(.updates_per_s > 0 and .update_p99_us >= .update_p50_us)' "$TMP/top"
[[ $(switchfs top --once) == *requests/s*mds1*'/moved/hot\x0a\x1b[2J'* ]] || fail "the screen"

# Under that load each daemon ends cleanly, and what was acknowledged is there afterwards.
for host in mds0 data0 tracker0 switch0; do
	pid=$(pid_of "$host")
	kill -TERM "$pid"
	eventually has_ended "$pid"
	tail -n 1 "$TMP/state/$host.log" | grep -E 'info: (stopped|the loader ends)'
	switchfs rig start "$host"
done
kill "$load"
switchfs fsck

# A second role on the same host finds its port taken, and a server with no peer is not ready.
switchfs rig kill mds0 && switchfs rig kill mds1
config_with loopback listen loopback
switchfs rig exec mds0 -- socat TCP-LISTEN:7500,bind=127.0.0.1,fork /dev/null &
eventually is_listening mds0 tcp 7500
switchfs rig exec mds0 -- switchfs mds --host 0 --config "$TMP/state/loopback.conf" 2>"$TMP/log" &
server=$!
eventually grep -q "serving.*worker-1" "$TMP/log"
grep "warning: cannot serve metrics on 127.0.0.1:7500" "$TMP/log"
get mds0 "$(grep -o 'http://127.0.0.1:.*' "$TMP/log")" | grep -x 'switchfs_mds_ready{node="mds0"} 0'
kill -TERM "$server"
wait "$server"

switchfs rig exec mds0 -- switchfs mds --host 0 --config "$TMP/state/switchfs.conf" &
eventually is_unready mds0
assert_fails 1 "mds1" switchfs top --once
