package table

import (
	"cmp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// A period is a label such as 2001q3, understood.
type period struct {
	moment
	kind      string // periods of different kinds have no order
	shortYear bool
}

// A moment orders the periods of one kind.
type moment struct {
	year   int
	within int64 // the quarter, the month or, for dates, nanoseconds
}

func (m moment) compare(other moment) int {
	return cmp.Or(cmp.Compare(m.year, other.year), cmp.Compare(m.within, other.within))
}

// tokens is a label cut into runs of digits and of letters.
type tokens struct {
	shape   string // a letter each: Y four digits, n fewer, N more, M a month's name, w another word
	numbers []int  // the value of each, or the month's number
	word    string
}

func tokenize(label string) tokens {
	var t tokens
	for label != "" {
		digits := leadingDigits(label)
		letters := len(label) - len(strings.TrimLeftFunc(label, unicode.IsLetter))
		token := label[:max(digits, letters, 1)]
		label = label[len(token):]
		number, err := strconv.Atoi(token)
		switch month := monthNumber(token); {
		case digits == 4:
			t.shape += "Y"
		case digits > 0 && digits <= 2:
			t.shape += "n"
		case digits > 0 && err == nil:
			t.shape += "N"
		case month > 0:
			t.shape, number = t.shape+"M", month
		case letters > 0 || digits > 0:
			t.shape, t.word = t.shape+"w", t.word+token
		default:
			continue
		}
		t.numbers = append(t.numbers, number)
	}
	return t
}

func monthNumber(word string) int {
	for month := time.January; month <= time.December && len(word) >= 3; month++ {
		if name := month.String(); len(word) <= len(name) && strings.EqualFold(name[:len(word)], word) {
			return int(month)
		}
	}
	return 0
}

// parsePeriod reads a label. Where digits leave it open, order, such as "dmy",
// says which are the day, the month and the year.
func parsePeriod(label, order string) (period, bool) {
	label, clock, ok := cutClock(strings.ToLower(label))
	t := tokenize(label)
	n := t.numbers
	switch t.shape {
	case "Ynn", "YMn":
		order = "ymd"
	case "nMY", "nMn":
		order = "dmy"
	case "MnY", "Mnn":
		order = "mdy"
	case "nnY":
		ok = ok && order != "ymd"
	case "nnn":
	default:
		p, known := parsePartOfYear(t, label)
		return p, ok && known && clock == 0
	}
	number := func(part byte) int { return n[strings.IndexByte(order, part)] }
	year, month, day := number('y'), number('m'), number('d')
	p := partOfYear("date", year, 0)
	date := time.Date(p.year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	instant := date.Add(clock)
	p.year, p.within = instant.Year(), int64(instant.Sub(time.Date(instant.Year(), 1, 1, 0, 0, 0, 0, time.UTC)))
	return p, ok && int(date.Month()) == month && date.Day() == day
}

func parsePartOfYear(t tokens, label string) (period, bool) {
	n, kind := t.numbers, cmp.Or(t.word, "m")
	switch t.shape {
	case "Yn", "YM": // 2001-03
		return partOfYear(kind, n[0], n[1]), true
	case "nY", "MY": // Mar 2001
		return partOfYear(kind, n[1], n[0]), true
	case "Mn": // Mar-01, as Excel shows a month; Mar 1 would be a day
		return partOfYear(kind, n[1], n[0]), len(label) == len("mar-01") && label[3] == '-'
	case "Ywn": // 2001q3
		return partOfYear(kind, n[0], n[2]), true
	case "wYwn": // FY2001 Q3
		return partOfYear(kind, n[1], n[3]), true
	case "wnY": // Q3 2001
		return partOfYear(kind, n[2], n[1]), true
	case "nwY": // 3Q2001, but not a day and a foreign month's name, whose kinds differ
		return partOfYear(kind, n[2], n[0]), true
	case "wnn": // Q3-01
		return partOfYear(kind, n[2], n[1]), kind == "q" && n[1] <= 4
	case "wn", "wN", "wY": // week 12
		p := period{kind: "numbered " + t.word, moment: moment{within: int64(n[1])}}
		return p, !strings.Contains(label, "-") || n[1] > 999
	}
	return period{}, false
}

func partOfYear(kind string, year, part int) period {
	p := period{kind: kind, moment: moment{year, int64(part)}, shortYear: year < 100}
	if p.shortYear {
		p.year = 1950 + (year+50)%100
	}
	return p
}

// cutClock removes a time of day from a label in lower case, and returns it as
// the time since midnight in UTC.
func cutClock(label string) (date string, clock time.Duration, ok bool) {
	colon := strings.IndexByte(label, ':')
	start := strings.LastIndexAny(label[:max(colon, 0)], " t")
	if start < 0 {
		return label, 0, true // no clock, though perhaps a period like 2001:3
	}
	text := strings.ReplaceAll(strings.TrimSuffix(strings.ToUpper(label[start+1:]), "UTC"), " ", "")
	const layouts = "15:04:05 15:04 15:04:05Z07:00 15:04:05Z0700 15:04:05Z07 3:04:05PM 3:04PM"
	for layout := range strings.FieldsSeq(layouts) {
		if parsed, err := time.Parse(layout, text); err == nil {
			return label[:start], parsed.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)), true
		}
	}
	return label, 0, false
}

// ShowDate writes a date as ISO 8601 does, with its time of day if it has one.
func ShowDate(date time.Time) string {
	return strings.TrimSuffix(date.UTC().Format("2006-01-02 15:04:05.999999999"), " 00:00:00")
}
