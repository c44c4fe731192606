package memory

import (
	"os"
	"path"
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
	for _, file := range cgroupFiles() {
		if bytes, ok := field(file, 0); ok {
			limit = min(limit, bytes)
		}
	}
	// Fields 0 and 5 of statm count the pages that each limit has been charged.
	for resource, charged := range map[int]int{unix.RLIMIT_AS: 0, unix.RLIMIT_DATA: 5} {
		var rlimit unix.Rlimit
		if unix.Getrlimit(resource, &rlimit) == nil {
			pages, _ := field("/proc/self/statm", charged)
			limit = min(limit, max(0, float64(rlimit.Cur)-pages*float64(os.Getpagesize())))
		}
	}
	return limit
}

// cgroupFiles lists the limits of the process's control group and of those above it.
func cgroupFiles() []string {
	files := []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}
	groups, _ := os.ReadFile("/proc/self/cgroup") // with no file there is no group
	for line := range strings.Lines(string(groups)) {
		group, unified := strings.CutPrefix(strings.TrimSpace(line), "0::")
		for ; unified && len(group) > 1; group = path.Dir(group) {
			files = append(files, path.Join("/sys/fs/cgroup", group, "memory.max"))
		}
	}
	return files
}

// field reads one of the numbers in a small file.
func field(file string, index int) (float64, bool) {
	text, err := os.ReadFile(file)
	fields := strings.Fields(string(text))
	if err != nil || index >= len(fields) {
		return 0, false
	}
	value, err := strconv.ParseFloat(fields[index], 64)
	return value, err == nil
}
