package main

import (
	"path/filepath"
	"testing"
)

func TestColumnsPrintsTermsAndInstruments(t *testing.T) {
	file := writeFile(t, filepath.Join(t.TempDir(), "p.csv"), "city,firm_ids,x\n1,a,1\n1,a,2\n1,b,4\n2,b,8\n")
	for want, flags := range map[string][]string{
		"1,I(x^2),C(firm_ids)[b]\n1,1,0\n1,4,0\n1,16,1\n1,64,1\n": {"--formula", "I(x^2) + C(firm_ids)"},
		"own_sum(x),rival_sum(x)\n2,4\n1,4\n0,3\n0,0\n":           {"--instrument", "blp(x)", "--market", "city"},
	} {
		if got := mustRun(t, append([]string{"columns", file}, flags...)...); got != want {
			t.Errorf("%v: got %q, want %q", flags, got, want)
		}
	}
	for _, flag := range []string{"--formula=y", "--instrument=lag(x)", "--instrument=hausman(x)", "--firm=x"} {
		if got := execute(t, "columns", file, "--market=city", flag); got.status != exitBadInput {
			t.Errorf("%s: exit %d: %s", flag, got.status, got.stderr)
		}
	}
}
