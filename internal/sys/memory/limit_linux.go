package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// systemLimit is the least of the machine's memory, the control group's limit and
// what the resource limits leave.
func systemLimit() float64 {
	limit := 1e15
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		limit = float64(info.Totalram) * float64(info.Unit)
	}
	root := os.DirFS("/")
	limit = min(limit, cgroupLimit(root))
	// Fields 0 and 5 of statm count the pages that each limit has been charged.
	for resource, charged := range map[int]int{unix.RLIMIT_AS: 0, unix.RLIMIT_DATA: 5} {
		var rlimit unix.Rlimit
		if unix.Getrlimit(resource, &rlimit) == nil {
			pages, _ := field(root, "proc/self/statm", charged)
			limit = min(limit, max(0, float64(rlimit.Cur)-pages*float64(os.Getpagesize())))
		}
	}
	return limit
}

// cgroupLimit returns the least limit of the process's control group and those above it, in either
// version of control groups. Slurm sets it on the job, which is above the group of the process.
func cgroupLimit(root fs.FS) float64 {
	limit := math.Inf(1)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // with no file there is no group
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3) // a number, the controllers, and the group
		if len(parts) < 3 {
			continue
		}
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(parts[1], ","), "memory") {
			mount, file = path.Join(mount, parts[1]), "memory.limit_in_bytes"
		} else if parts[1] != "" {
			continue
		}
		for group := visibleGroup(root, mount, parts[2]); ; group = path.Dir(group) {
			if bytes, ok := field(root, path.Join(mount, group, file), 0); ok {
				limit = min(limit, bytes)
			}
			if group == "/" {
				break
			}
		}
	}
	return limit
}

// visibleGroup drops the start of a group's path until it is found. A container
// mounts its own group as the root, yet may be told the whole path.
func visibleGroup(root fs.FS, mount, group string) string {
	for found := true; found; _, group, found = strings.Cut(group, "/") {
		if _, err := fs.Stat(root, path.Join(mount, group)); err == nil {
			return path.Join("/", group)
		}
	}
	return "/"
}

// field reads one of the numbers in a small file.
func field(root fs.FS, file string, index int) (float64, bool) {
	text, err := fs.ReadFile(root, file)
	fields := strings.Fields(string(text))
	if err != nil || index >= len(fields) {
		return 0, false
	}
	value, err := strconv.ParseFloat(fields[index], 64)
	return value, err == nil
}
