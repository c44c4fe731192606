#!/usr/bin/env bash
# Runs examples/slurm on a real one-node Slurm, and compares the collected results
# with the unsharded ones.
#
#   scripts/test-slurm.sh [BINARY]
#
# It needs root and Debian's slurm-wlm, munge and iproute2, but none of their services.
# The cluster lives in a temporary folder and in namespaces of its own: its network has
# only loopback, and the kernel ends all its processes when this script ends.
set -euo pipefail

fail() {
	echo "test-slurm: $*" >&2
	exit 1
}

prepare() {
	local tool
	for tool in munged mungekey slurmctld slurmd sbatch unshare ip ss; do
		command -v "$tool" >/dev/null || fail "$tool is missing; apt-get install slurm-wlm munge iproute2"
	done
	[ "$(id -u)" = 0 ] || fail "slurmd and the namespaces need root"
	work=$(mktemp -d)
	trap 'rm -rf "$work"' EXIT
	chmod 755 "$work" # munged insists that everyone can reach its socket
	mkdir "$work"/{bin,state,spool,jobs}
	if [ $# -gt 0 ]; then
		cp "$1" "$work/bin/blpmpec"
	else
		go build -C "$root" -o "$work/bin/blpmpec" ./cmd/blpmpec
	fi
}

configure() {
	cat >"$SLURM_CONF" <<-END
		ClusterName=test
		SlurmctldHost=localhost(127.0.0.1)
		SlurmUser=root
		AuthType=auth/munge
		AuthInfo=socket=$work/munge.socket
		CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
		StateSaveLocation=$work/state
		SlurmdSpoolDir=$work/spool
		SlurmctldPidFile=$work/slurmctld.pid
		SlurmdPidFile=$work/slurmd.pid
		ProctrackType=proctrack/linuxproc
		TaskPlugin=task/none
		MpiDefault=none
		MailProg=/bin/true
		SelectType=select/cons_tres
		SelectTypeParameters=CR_CPU
		SchedulerParameters=batch_sched_delay=0,sched_interval=1
		SlurmdParameters=config_overrides
		NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
		PartitionName=main Nodes=localhost Default=YES State=UP
	END
	echo "CgroupPlugin=cgroup/v1" >"$work/cgroup.conf" # it is loaded but unused, and v2 would ask for systemd
}

# await DESCRIPTION COMMAND... repeats the command until it succeeds, for five minutes at most.
await() {
	local what=$1 deadline=$((SECONDS + 300))
	shift
	until "$@"; do
		((SECONDS < deadline)) || fail "timed out waiting for $what"
		sleep 0.2
	done
}

node_is_idle() { [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }
has_checkpoint() { grep -qs '"index"' "$1"; }

start_cluster() {
	hostname localhost
	ip link set lo up
	ip address add 127.0.0.2/8 dev lo # Slurm resolves names only if the host has an address besides 127.0.0.1
	configure
	mungekey --create --keyfile="$work/munge.key"
	munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" \
		--pid-file="$work/munge.pid" --seed-file="$work/munge.seed" &>"$work/munged.log" &
	await munged test -S "$work/munge.socket"
	slurmctld -D &>"$work/slurmctld.log" &
	slurmd -D -N localhost &>"$work/slurmd.log" &
	await "the node" node_is_idle
}

check_loopback() {
	local sockets daemon
	sockets=$(ss --no-header --numeric --all --tcp --udp --processes)
	for daemon in slurmctld slurmd; do
		grep -q "^tcp *LISTEN.*\"$daemon\"" <<<"$sockets" || fail "$daemon is not listening: $sockets"
	done
	if awk '$5 !~ /^127\./ || ($2 != "LISTEN" && $6 !~ /^127\./)' <<<"$sockets" | grep .; then
		fail "the sockets above are not on loopback"
	fi
	echo "ok: every socket is on loopback ($(awk '$2 == "LISTEN" { print $5 }' <<<"$sockets" | xargs))"
}

# same_result A B compares two documents up to their last entry, the timing.
same_result() {
	grep -q '"parameters"' "$1" || fail "$1 is not a result"
	cmp <(sed '/^ "timing"/,$d' "$1") <(sed '/^ "timing"/,$d' "$2") || fail "$1 and $2 differ"
}

test_montecarlo() {
	local size=(--replications 120 --markets 100) script=$root/examples/slurm/montecarlo.sbatch job
	job=$(sbatch --parsable "$script" "${size[@]}")
	await "shard 3" has_checkpoint replications/shard-3-of-4.partial
	scancel --signal=KILL "${job}_3"
	check_loopback
	await "the array" queue_is_empty
	if blpmpec collect replications 2>collect.log; then
		fail "collect merged a job with a killed shard"
	fi
	grep -q -- '--array=3$' collect.log || fail "collect did not name shard 3 alone: $(cat collect.log)"
	job=$(sbatch --parsable --array=3 "$script" "${size[@]}")
	await "the rerun" queue_is_empty
	grep 'Shard 3/4 is finished: 30 replications, [1-9]' "montecarlo-$job-3.log" || fail "the rerun did not resume shard 3/4"
	blpmpec collect replications --json >merged.json
	blpmpec montecarlo oligopoly "${size[@]}" --json >whole.json
	same_result merged.json whole.json
	echo "ok: montecarlo, with a task killed and submitted again, equals the unsharded run"
}

test_starts() {
	local job
	blpmpec simulate dfs --draws 50 --out data >/dev/null
	job=$(sbatch --parsable --array=0-4:2 "$root/examples/slurm/starts.sbatch" data/model.toml --starts 20)
	sbatch --quiet --dependency="afterok:$job" --kill-on-invalid-dep=yes --wrap 'blpmpec collect starts --out result.json'
	await "the starts and their merge" queue_is_empty
	blpmpec solve data/model.toml --starts 20 --json >whole.json
	same_result result.json whole.json
	echo "ok: solve --starts, merged by a dependent job, equals the unsharded run"
}

stop_cluster() {
	local status=$?
	[ "$status" = 0 ] || tail -n 20 "$work"/*.log "$work"/jobs/*.log >&2 || true
	jobs -pr | xargs -r kill || true
	wait
	exit "$status"
}

root=$(cd "$(dirname "$0")/.." && pwd)
if [ "${1-}" != --inside ]; then
	prepare "$@"
	# A clean environment keeps the variables of a real cluster out of this one.
	env -i PATH="$work/bin:$PATH" unshare --net --uts --pid --mount-proc --fork --kill-child "$0" --inside "$work"
	exit
fi
[ $$ = 1 ] || fail "--inside is for this script's own use"
work=$2
export SLURM_CONF=$work/slurm.conf
trap stop_cluster EXIT
trap 'exit 1' INT TERM
cd "$work/jobs"
start_cluster
check_loopback
test_montecarlo
test_starts
