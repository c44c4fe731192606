package memory

import (
	"testing"
	"testing/fstest"
)

func TestCgroupLimit(t *testing.T) {
	const v1, none = "memory.limit_in_bytes", "9223372036854771712"
	for name, c := range map[string]struct {
		groups string
		files  map[string]string
	}{
		"Slurm, version 1": {"5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n", map[string]string{
			"memory/" + v1: none, "memory/slurm/job_7/" + v1: "4000", "memory/slurm/job_7/step_0/" + v1: none,
			"memory/other/" + v1: "1",
		}},
		"a shared mount": {"4:cpu,memory:/job\n", map[string]string{"cpu,memory/job/" + v1: "4000"}},
		"a container":    {"4:memory:/docker/abc\n", map[string]string{"memory/" + v1: "4000"}},
		"a group in a container": {"4:memory:/docker/abc/job\n", map[string]string{
			"memory/" + v1: none, "memory/job/" + v1: "4000",
		}},
		"version 2": {"0::/job/step\n", map[string]string{"job/memory.max": "4000", "job/step/memory.max": "max"}},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for file, limit := range c.files {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(limit + "\n")}
		}
		if got := cgroupLimit(root); got != 4000 {
			t.Errorf("%s: the limit is %v, want 4000", name, got)
		}
	}
}
