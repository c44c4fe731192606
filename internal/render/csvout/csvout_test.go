package csvout

import "testing"

func TestText(t *testing.T) {
	for _, cell := range []string{"", " ", "Ford", "a=b", "1+1", "-3", "-1.5e-7", "+2", "'=1"} {
		if got := Text(cell); got != cell {
			t.Errorf("%q became %q", cell, got)
		}
	}
	for _, cell := range []string{
		"=1+1", "+A1", "-A1", "-1+2", "-", "@SUM(A1)", " =1", "\t=1", "\r\n-1", "\ufeff=1", "＝1", "-inf", "-0x1p0", "-e1",
	} {
		if got := Text(cell); got != "'"+cell {
			t.Errorf("%q became %q", cell, got)
		}
	}
}
