package datafile

import (
	"runtime/debug"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

func TestRowsThatAreCommentedOut(t *testing.T) {
	for _, comment := range []string{
		"# 1971,Fiat,0.1,3", "#1971,Fiat,0.1,3", "#1990,Fiat,0.1,3", `#"1971","Fiat",0.1,3`, "## 1971,Fiat,0.1,3",
		"// 1971,Fiat,0.1,3", "%1971,Fiat,0.1,3", "* 1971,Fiat,0.1,3", "  # 1971,Fiat,0.1,3", "#1971,Fiat",
		`# dropped, "for now" at least`, "# 1971,Fiat,0.1,3,and a reason", "#market_ids,firm,shares,prices",
	} {
		for place, text := range map[string]string{
			"first": replaced("prices\n", "prices\n"+comment+"\n"),
			"twice": replaced("-12\n", "-12\n"+comment+"\n"+comment+"\n"),
			"last":  clean + comment + "\n",
		} {
			t.Run(place+comment, func(t *testing.T) {
				tab := mustRead(t, text, table.Options{})
				wantIDs(t, tab, "market_ids", "1971", "1971", "1972")
				wantNumbers(t, tab, "prices", 1234.5, -12, 7.25)
				wantNote(t, tab, "skipped line")
			})
		}
	}
	above := mustRead(t, "# 1970,Fiat,0.1,3\n# 1970,Opel,0.1,3\n"+clean, table.Options{})
	wantIDs(t, above, "market_ids", "1971", "1971", "1972")

	named := mustRead(t, "city,x\nRome,1\n#Rome,2\nOslo,3\n", table.Options{})
	wantNumbers(t, named, "x", 1, 3)
	equal(t, "Where", named.Where(1), "data.csv line 4")
}

func TestIDsThatStartWithAHash(t *testing.T) {
	stores := mustRead(t, "store,x\n#1,1\n#2,2\n", table.Options{})
	wantIDs(t, stores, "store", "#1", "#2")
	wantNote(t, stores, "")
	brands := mustRead(t, "brand,x\nFizz,1\n#1 Cola,2\n", table.Options{})
	wantIDs(t, brands, "brand", "Fizz", "#1 Cola")
	wantNote(t, brands, "put a space after the #")
	equal(t, "rows", mustRead(t, "x,y\n1,1\n#N/A,2\n#DIV/0!,3\n", table.Options{}).Rows(), 3)
}

func TestTablesFromR(t *testing.T) {
	const quoted = "\"year\" \"firm\" \"price\"\n\"1\" 1971 \"A 1\" 1.5\n\"2\" 1972 \"B\" -2\n"
	const bare = "year firm price\n1 1971 A 1.5\n3 1972 B -2\n"
	for name, c := range map[string]struct{ text, firm, note string }{
		"defaults":       {quoted, "A 1", ""},
		"named rows":     {strings.NewReplacer(`"1"`, `"Fiat 128"`, `"2"`, `"Volvo"`).Replace(quoted), "A 1", ""},
		"no row names":   {strings.NewReplacer(`"1" `, "", `"2" `, "").Replace(quoted), "A 1", ""},
		"blank name":     {`"" ` + quoted, "A 1", ""},
		"decimal comma":  {strings.ReplaceAll(quoted, ".", ","), "A 1", ""},
		"escaped quote":  {strings.ReplaceAll(quoted, "A 1", `12\" A, B`), `12" A, B`, ""},
		"Windows":        {strings.ReplaceAll(quoted, "\n", "\r\n"), "A 1", ""},
		"no quotes":      {bare, "A", "row name"},
		"bare commas":    {strings.ReplaceAll(bare, ".", ","), "A", "row name"},
		"bare with tabs": {strings.ReplaceAll(bare, " ", "\t"), "A", "row name"},
		"aligned":        {"  year  firm  price \n  1971  \"A\"     1.5  \n  1972  B        -2\n", "A", ""},
		"NumPy":          {"# year firm price\n1971 A 1.5\n1972 B -2\n", "A", ""},
		"a comment":      {quoted + "# \"3\" 1973 \"C\" 4\n", "A 1", "skipped line 4"},
	} {
		t.Run(name, func(t *testing.T) {
			tab := mustRead(t, c.text, table.Options{})
			wantIDs(t, tab, "year", "1971", "1972")
			wantIDs(t, tab, "firm", c.firm, "B")
			wantNumbers(t, tab, "price", 1.5, -2)
			wantNote(t, tab, c.note)
		})
	}
	_, err := readText("year firm price\n1971 A 1.5\n1971 B 2\n1972 B Two 2\n", table.Options{})
	mentions(t, err, "line 4: the header has 3 fields but this line has 4")
	for _, text := range []string{"Cars by year\na, b, c\n1, 2, 3\n", "Some cars\na,b,c d\n1,2,x 3\n1,2,y 4\n"} {
		equal(t, text, mustRead(t, text, table.Options{}).Columns()[:2], []string{"a", "b"})
	}
}

func TestIDsThatLookAlikeAreOne(t *testing.T) {
	for plain, others := range map[string][]string{
		"Firm A":    {"Firm\u00A0A", "Firm  A", "Firm\u202FA", "Firm \u200BA", "Fi\u00ADrm A", "Ｆirm A", "Firm \u0410"},
		"Kellogg's": {"Kellogg’s"},
		"Coca-Cola": {"Coca\u2011Cola", "Coca–Cola"},
		"Pacific":   {"Paciﬁc"},
		"1971":      {"\u206019\u200D71"},
	} {
		for _, other := range others {
			tab := mustRead(t, oneColumn(",", other, "Z", plain), table.Options{})
			wantIDs(t, tab, "x", plain, "Z", plain)
			wantNote(t, tab, "looks the same")
			ids := &table.IDs{Labels: []string{"Z", other}}
			found, _ := ids.Find(plain)
			equal(t, "Find "+other, found, 1)
		}
	}
	cased := mustRead(t, oneColumn(",", "Ford", "FORD", "FirmA", "Firm A"), table.Options{})
	wantIDs(t, cased, "x", "Ford", "FORD", "FirmA", "Firm A")
	wantNote(t, cased, `"FORD" and "Ford" in line 2 are different ids`)
}

func TestIDsThatLostDigits(t *testing.T) {
	for _, id := range []string{
		"4.00638E+12", "4,00638E+12", "4.00638e+12", "4E+12", "2.00e+07", "2.00101e+07", "12345678901234568.0",
		"1.2345678901234568e+18",
	} {
		_, err := mustRead(t, oneColumn("\t", id), table.Options{}).IDs("x")
		mentions(t, err, "lost its last digits")
	}
	exact := []string{"1e+05", "1.2e+07", "1.971000000000000000e+03", "20010101.0", "C++"}
	wantIDs(t, mustRead(t, oneColumn(",", exact...), table.Options{}), "x", exact...)
}

func TestADateAmongNumbersInText(t *testing.T) {
	_, err := mustRead(t, oneColumn(",", "1.5", "2024-03-01"), table.Options{}).Numbers("x")
	mentions(t, err, `line 3, column "x": "2024-03-01" is a date, not a number`)
}

func TestAFileTooLargeForMemory(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(100 << 20))
	rows := "a,b\n" + strings.Repeat("1,2\n", 100_000)
	for _, start := range []string{rows, "PAR1\x15", "<stata_dta>"} {
		_, err := read("big", strings.NewReader(start), 1<<30, table.Options{})
		mentions(t, err, "big: reading it would need at least", "save only the rows and columns")
	}
}
