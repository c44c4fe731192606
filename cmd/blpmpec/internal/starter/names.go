package starter

import (
	"slices"
	"strings"
	"unicode"
)

// What people call each role, best first, as keys: see keyOf.
const (
	marketNames   = "market mkt cdid markt mercado marche"
	timeNames     = "period time date yearquarter yearmonth year yr quarter qtr month week weekending day t"
	placeNames    = "city town store state county dma msa cbsa zip zipcode province route geography geo outlet territory"
	originNames   = "region country" // where a product is sold, or else where it is made
	productNames  = "product prod upc sku item model car j brand name"
	firmNames     = "firm owner manufacturer mfr maker producer company parent carrier insurer f make brand"
	clusterNames  = "clustering cluster"
	nestNames     = "nesting nest segment class category group"
	shareNames    = "shares share marketshare marketshares mktshare mshare ms shr sjt sj s"
	quantityNames = "quantity quantities qty units unitssold unitsales sold volume qu qjt q"
	revenueNames  = "revenue revenues rev dollars dollarsales turnover sales value spend spending expenditure"
	sizeNames     = "marketsize mktsize msize potentialmarket households population pop hh m"
	priceNames    = "prices price prc pjt pj p msrp fare premium preis prix precio"
	marginNames   = "margin margins grossmargin lerner"
	weightNames   = "weights weight wgt wt w"
)

// Words that tell what a column is, wherever they stand in its name.
const (
	priceWords      = "price prices lprice lnprice logprice unitprice avgprice"
	aboutPriceWords = "tier band class segment rank flag promo dummy change discount reduction"
	firmWords       = "firm owner manufacturer company parent vendor supplier corporation brewer bottler airline operator"
	quantityWords   = "quantity quantities qty units sold"
	revenueWords    = "revenue revenues dollar dollars usd eur gbp value turnover"
	sizeWords       = "population pop households potential"
	rateWords       = "per rate fee cents pct percent log ln" // not an amount
	instrumentWords = "z iv ivs inst instr instrument instruments hausman"
	shifterWords    = "w cost costs shifter shifters wage wages input inputs exchange freight tariff steel"
	outcomeWords    = "price prices lprice lnprice logprice share shares lshare lnshare logshare outside outshr " +
		"quantity sales revenue profit markup margin delta xi omega"
	idWords = "id ids code index"
)

// wordsOf splits a name into lower-case words: "costShifter_2" gives cost and shifter.
func wordsOf(name string) []string {
	var spaced strings.Builder
	previous := ' '
	for _, r := range name {
		if unicode.IsUpper(r) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		previous = r
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) })
}

// keyOf reduces a name to its letters and digits, less a closing "id" or the like:
// "Market ID", "market_ids" and "marketid" all give market.
func keyOf(name string) string {
	key := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
	for _, suffix := range []string{"ids", "id", "code", "name"} {
		if stem, cut := strings.CutSuffix(key, suffix); cut && len(stem) > 2 {
			return stem
		}
	}
	return key
}

// says reports whether the column's name has one of the words.
func (c *column) says(words string) bool {
	list := strings.Fields(words)
	return slices.ContainsFunc(wordsOf(c.name), func(word string) bool { return slices.Contains(list, word) })
}

// named returns the columns without a role that go by one of the names, best first.
func (s *sheet) named(names string) []*column {
	var found []*column
	for name := range strings.FieldsSeq(names) {
		found = append(found, s.where(func(c *column) bool { return keyOf(c.name) == name })...)
	}
	return found
}
