package datafile

import (
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func TestNumbersAsWritten(t *testing.T) {
	for _, c := range []struct {
		text, decimal string
		want          []float64
		note          string
	}{
		{oneColumn(",", "TRUE", "false", "True"), "", []float64{1, 0, 1}, ""},
		{oneColumn(",", "+1", "007", "5.", "-.5", "1e-005", "0.5E+01", "\u22122"), "", []float64{1, 7, 5, -0.5, 1e-5, 5, -2},
			""},
		{oneColumn(",", "12345678901234567890"), "", []float64{12345678901234567890}, ""},
		{oneColumn(",", "1.234", "2.500"), "", []float64{1.234, 2.5}, ""},
		{oneColumn(",", `"1,234"`, "2.5"), "", []float64{1234, 2.5}, "thousands"},
		{oneColumn(",", `"1,234"`, `"12,34,567"`), "", []float64{1234, 1234567}, "thousands"},
		{oneColumn(",", "1'234.5", "-$3", "$-4"), "", []float64{1234.5, -3, -4}, ""},
		{oneColumn(",", "0.07%", "0"), "", []float64{0.0007, 0}, "percentage"},
		{oneColumn(";", "1\u00A0234,567 €", "2"), "", []float64{1234.567, 2}, ""},
		{oneColumn(";", "1,234", "0,123"), "", []float64{1.234, 0.123}, ""},
		{oneColumn(";", "1.234", "12"), ",", []float64{1234, 12}, ""},
		{oneColumn(";", "1.234", "12"), ".", []float64{1.234, 12}, ""},
		{oneColumn(",", `"1,234"`, "12"), ",", []float64{1.234, 12}, ""},
		{"a,x\n0.5,1.234\n", ",", []float64{1.234}, ""},
		{"share;x\n0,5;1.234\n0,25;999\n", "", []float64{1234, 999}, "thousands"},
		{"a,b,junk,x\n0.5,0.5,\"1,2\",1.234\n", "", []float64{1.234}, ""},
		{"a,b,x\n0.5,0.5,\"1,2\"\n", "", []float64{1.2}, "another decimal mark"},
	} {
		t.Run(c.text, func(t *testing.T) {
			tab := mustRead(t, c.text, table.Options{Decimal: c.decimal})
			wantNumbers(t, tab, "x", c.want...)
			wantNote(t, tab, c.note)
		})
	}
}

func TestRefusedNumbers(t *testing.T) {
	late := strings.Repeat("0.5,1\n", 2*table.SampledRecords)
	for _, c := range []struct{ text, decimal, message string }{
		{oneColumn(",", "1", "NA", "", ".", "#N/A", ".b"), "",
			`data.csv line 3, column "x": the value is missing ("NA"), as in 4 more rows; ` +
				`fill it in, or set drop_missing = true under [data]`},
		{oneColumn(",", "1", "-Inf"), "", `line 3, column "x": "-Inf" is not a finite number`},
		{oneColumn(",", "1", "1e999"), "", "too large"},
		{oneColumn(",", "1", "about 2", "#DIV/0!"), "", `"about 2" is not a number, as in 1 more row`},
		{oneColumn(",", "1", "x"), "", "repeat of the header"},
		{oneColumn(",", "1 kg"), "", "without a unit"},
		{oneColumn(",", "red"), "", "C(x)"},
		{oneColumn(",", "1", "0x10"), "", "not a number"},
		{oneColumn(",", "1", "1_000"), "", "not a number"},
		{oneColumn(",", "1", "(-5)"), "", "not a number"},
		{oneColumn(",", "1", "1.2 3"), "", "not a number"},
		{oneColumn(",", "1", "12 34"), "", "not a number"},
		{oneColumn(",", "1", "01.02.2001"), "", "not a number"},
		{oneColumn(",", "5%", "0.05"), "", "another unit"},
		{oneColumn(",", "$5", "€5"), "", "another unit"},
		{oneColumn(",", `"1,234"`, "12"), "", "set decimal"},
		{oneColumn(";", "1.234", "12"), "", "set decimal"},
		{oneColumn("\t", "1,234", "12"), "", "set decimal"},
		{oneColumn(";", "1,5", "2.5"), "", `line 3, column "x": "2.5" has another decimal mark than "1,5" in line 2`},
		{"a;x\n0,5;2.5\n", ",", `does not fit decimal = ","`},
		{"a,x\n" + late + "0.5,2.345\n0.5,\"1,5\"\n", "", `"2.345" could have`},
		{"a;b;c;x\n0.5;0.5;0,5;1,234\n", "", "set decimal"},
	} {
		t.Run(c.message, func(t *testing.T) {
			_, err := mustRead(t, c.text, table.Options{Decimal: c.decimal}).Numbers("x")
			mentions(t, err, c.message)
		})
	}
}

func TestIDsKeepTheirText(t *testing.T) {
	labels := []string{
		"1", "01", "+1", "1.1", "1.10", "1e5", "1E5", "1e+05", "10E4", "100000", ".5", "0.5", "0", "-0", "12E345",
		"9007199254740992", "9007199254740993", "123456789012345678901234567890", "a", "A", "None",
	}
	wantIDs(t, mustRead(t, oneColumn(",", labels...), table.Options{}), "x", labels...)
	wantIDs(t, mustRead(t, oneColumn(";", "1,10", "1,1", "1.1"), table.Options{}), "x", "1,10", "1,1", "1.1")
}

func TestRefusedIDs(t *testing.T) {
	for message, cells := range map[string][]string{
		`line 3, column "x": the value is missing`:    {"a", ""},
		`the id "1971.0" is written "1971" in line 2`: {"1971", "1971.0"},
		"lost its last digits":                        {"4.00638E+12"},
	} {
		_, err := mustRead(t, oneColumn(",", cells...), table.Options{}).IDs("x")
		mentions(t, err, message)
	}
}

func TestNAAmongCodesIsPointedOut(t *testing.T) {
	tab := mustRead(t, oneColumn(",", "EU", "NA"), table.Options{})
	wantNote(t, tab, "")
	wantMissing(t, tab, "x", false, true)
	wantNote(t, tab, "two-letter codes")
}

func TestFind(t *testing.T) {
	ids := &table.IDs{Labels: []string{"1971", "01", "1", "1e+05", "9007199254740993", "a", "2.5", "2001-01-31"}}
	for label, want := range map[string]int{
		"1971": 0, "1971.0": 0, "1971,0": 0, "1.971000000000000000e+03": 0, "01": 1, "1": 2, "100000": 3, "a": 5, "2.50": 6,
		"2001-01-31 00:00:00": 7, "1.0": -1, "-1971": -1, "19710": -1, "9007199254740992": -1, "b": -1, "": -1,
	} {
		got, ok := ids.Find(label)
		if !ok {
			got = -1
		}
		equal(t, label, got, want)
	}
}

func TestTimes(t *testing.T) {
	// Each list is in order of time.
	for _, list := range []string{
		"-1|9|10|10.5", "2001.0833333333333|2001.5|2002", "200112|200201|201912", "20011231|20020101|20191920",
		"2001q4|2002Q1|2002-Q3", "Q4 2001|Q1 2002|Q3-02", "4Q2001|1Q2002|3Q2002", "FY2001 Q4|FY2002 Q1|FY2002 Q2",
		"2001m9|2001m10|2002-01", "Dec 2001|February 2002|Apr-02", "Dec-99|Jan-00|Feb-00", "12/2001|1/2002|10/2002",
		"12.2001|01.2002|10.2002", "122001|12002|102002", "31122001|1012002|15012002", "2001w9|2001-W10|2002w1",
		"2001:4|2002:1|2002:2", "t9|t10|t100", "2001-12-31|2002/1/2|2002-02-01T00:00:00Z", "31/12/2001|2/1/2002|1/2/2002",
		"12/31/01|1/2/02|2/1/02", "31dec2001|2 Jan 2002|Feb 1, 2002", "01/01/2001|01/02/2001|01/01/2002",
		"1/13/2001 9:30 AM|1/13/2001 1:00 PM|1/14/2001 0:00",
		"2001-01-01 10:00:00+02:00|2001-01-01 09:00:00.5|2001-01-01 09:01",
	} {
		t.Run(list, func(t *testing.T) {
			p := strings.Split(list, "|")
			wantTimes(t, mustRead(t, oneColumn("\t", p[2], p[0], p[1], p[0]), table.Options{}), "x", 2, 0, 1, 0)
		})
	}
	ambiguous := oneColumn(",", "01/02/2001", "02/01/2001")
	wantTimes(t, mustRead(t, ambiguous, table.Options{DateOrder: "dmy"}), "x", 1, 0)
	wantTimes(t, mustRead(t, ambiguous, table.Options{DateOrder: "mdy"}), "x", 0, 1)
}

func TestRefusedTimes(t *testing.T) {
	for list, message := range map[string]string{
		"01/02/2001|02/01/2001": "set date_order",
		"13/01/2001|01/13/2001": `line 3, column "x": "01/13/2001" is not a period`,
		"2001-02-30":            "not a period",
		"2001q1|2001m4":         "another kind",
		"spring|autumn":         "not a period",
		"Nov|Dec|Jan":           "not a period",
		"2001.9|2001.10":        "tenth month",
		"Jan-49|Jan-50":         "either century",
		"2001|NA":               "missing",
	} {
		_, err := mustRead(t, oneColumn(",", strings.Split(list, "|")...), table.Options{}).Times("x")
		mentions(t, err, message)
	}
}
