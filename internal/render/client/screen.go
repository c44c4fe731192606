package client

import (
	"fmt"

	"github.com/blpmpec/blpmpec/internal/post"
)

func (c *Case) composeScreen(r *report) {
	out := c.Screen
	r.title, r.question = dealTitle(out), deal(out)
	guppi, savings := overall(out, "mean_guppi", percentChange), overall(out, "weighted_cmcr", percent)
	direction := "upward"
	if guppi.value < 0 {
		direction = "downward"
	}
	r.finding = []string{fmt.Sprintf("The deal would put %s pressure on the parties' prices, worth %s of the price "+
		"on average%s.", direction, guppi.size(), c.aside(guppi))}
	if guppi.size() == "0%" {
		r.finding = []string{"The deal would put no pressure on the parties' prices, on average."}
	}
	r.remember("Pressure on the parties' prices", guppi)
	if savings.value > negligible {
		r.finding = append(r.finding, fmt.Sprintf("For prices to stay where they are, their costs per unit would have "+
			"to fall by %s%s.", savings.text(), c.aside(savings)))
		r.remember("Cost savings that would offset it", savings)
	}
	c.findConcentration(r)
	r.add(c.pressure(), c.diversion(), c.concentration())
}

func (c *Case) findConcentration(r *report) {
	out := c.Screen
	change, markets := overall(out, "hhi_change", pointsChange), out.Markets.Rows()
	over, verb := int(overall(out, "markets_over_thresholds", points).value), "crosses"
	if over == 0 {
		verb = "does not cross"
	}
	average := ""
	if markets > 1 {
		average = " on average"
	}
	r.finding = append(r.finding, fmt.Sprintf("The index of concentration (HHI) would go from %s to %s%s. "+
		"The deal %s the thresholds of the US merger guidelines in %s.", overall(out, "hhi_before", points).text(),
		overall(out, "hhi_after", points).text(), average, verb, among(over, markets)))
	r.remember("Concentration index, in points", change)
}

func (c *Case) pressure() section {
	out := c.Screen
	s := section{heading: "Pressure on prices", text: "Today a party that raises a price loses customers to the other. " +
		"After the deal it would keep the profit on them. That profit, as a part of the price, is the pressure " +
		"(GUPPI). It is not a forecast: prices may move by more or by less."}
	byFirm := func(column string, u unit) (bars []bar) {
		for row, firm := range keyOf(&out.Firms, "firm") {
			bars = append(bars, bar{labelled("firm", firm), figureAt(&out.Firms, column, row, u), party})
		}
		return bars
	}
	s.add(chart{title: "By party", caption: "Averages over each party's products.", bars: byFirm("guppi", percentChange)})
	s.add(byProduct(out, "share", "guppi", percentChange))
	s.add(chart{
		title: "Cost savings that would keep prices where they are", bars: byFirm("weighted_cmcr", percent),
		caption: "As a part of each party's variable costs.",
	})
	return s
}

func (c *Case) diversion() section {
	out := c.Screen
	if out == nil {
		return section{}
	}
	s := section{heading: "Where customers would go", text: "If one party alone raised its prices, some of its sales " +
		"would move elsewhere. The more that go to the other party (the diversion), the more closely the two compete."}
	for k, firm := range keyOf(&out.Firms, "firm") {
		lost := chart{title: "Sales lost by " + named("firm", firm)}
		for row, to := range keyOf(&out.Diversion, "other") {
			if keyOf(&out.Diversion, "firm")[row] == firm {
				diverted := figureAt(&out.Diversion, "diversion", row, percent)
				lost.bars = append(lost.bars, bar{"To " + named("firm", to), diverted, party})
			}
		}
		lost.bars = append(lost.bars, bar{"To other firms", figureAt(&out.Firms, "rival_diversion", k, percent), other},
			bar{"To none of these products", figureAt(&out.Firms, "outside_diversion", k, percent), other})
		lost.full = 1
		s.add(lost)
	}
	return s
}

func (c *Case) concentration() section {
	out := c.Screen
	if out == nil {
		return section{}
	}
	s := section{heading: "Concentration", text: fmt.Sprintf("The index (HHI) adds up the squares of the firms' "+
		"percentage shares, so a monopoly has 10,000. The US guidelines of 2023 presume harm if it rises by more than %d "+
		"and ends above %s, or if it rises that much and the merged firm has over %g%%. "+
		"The market here is all the products in the data, and an agency may draw it otherwise.",
		post.HHIRise, points.write(post.ConcentratedHHI), 100*post.LargeShare)}
	index := chart{
		title: "The index", mark: post.ConcentratedHHI,
		caption: "The dashed line is " + points.write(post.ConcentratedHHI) + ". Agencies use today's shares.",
		bars: []bar{
			{"Today", overall(out, "hhi_before", points), other},
			{"After, at today's shares", overall(out, "hhi_after", points), party},
		},
	}
	if c.Comparison != nil && c.Comparison.Failures == nil {
		settled := overall(c.Comparison, "mean_hhi_after", points)
		index.bars = append(index.bars, bar{"After prices have moved", settled, party})
	}
	s.add(index)
	shares := chart{title: "The parties' shares today", full: 1}
	if out.Markets.Rows() > 1 {
		shares.caption = "Of the sales in all the markets together."
	}
	for row, firm := range keyOf(&out.Firms, "firm") {
		share := figureAt(&out.Firms, "inside_share", row, percent)
		shares.bars = append(shares.bars, bar{labelled("firm", firm), share, party})
	}
	s.add(shares)
	s.add(byMarket(&out.Markets, "Change in the index, by market", func(label string, row int) bar {
		return bar{label, figureAt(&out.Markets, "hhi_change", row, pointsChange), party}
	}))
	return s
}

func (c *Case) composeCandidate(r *report) {
	out := c.Screen
	rise, gain := overall(out, "ssnip", percent).text(), overall(out, "ssnip_gain", percentChange)
	critical, actual := overall(out, "critical_loss", percent), overall(out, "actual_loss", percent)
	chosen := overall(out, "weighted_price_change", percentChange)
	r.title = "Are these products a market of their own?"
	r.question = []string{
		"One firm owns all the products for which " + c.Candidate + ", and no others.",
		"It raises their prices by " + rise + ", while all other prices stay as they are.",
	}
	verdict := "These products pass the test of a market of their own: a price rise of %s would pay."
	switch {
	case gain.lower < 0 && gain.upper > 0:
		verdict = "The data do not settle whether these products are a market of their own: a price rise of %s " +
			"may or may not pay."
	case !(gain.value > 0):
		verdict = "These products fail the test of a market of their own: a price rise of %s would not pay."
	}
	r.finding = []string{
		fmt.Sprintf(verdict, rise),
		fmt.Sprintf("Their owner would lose %s of its sales%s, and could afford to lose about %s. Its profit would %s%s.",
			actual.text(), c.aside(actual), critical.text(), gain.moves("rise by", "fall by"), c.aside(gain)),
	}
	if chosen.defined() {
		r.finding = append(r.finding, fmt.Sprintf("If it were free to choose, its prices would %s on average%s.",
			chosen.moves("rise by", "fall by"), c.aside(chosen)))
	}
	if pays, markets := int(overall(out, "markets_profitable", points).value), out.Markets.Rows(); markets > 1 {
		verb := "pays"
		if pays == 0 {
			verb = "does not pay"
		}
		r.finding = append(r.finding, "Taken one by one, the rise "+verb+" in "+among(pays, markets)+".")
	}
	r.remember("Sales that it would lose", actual)
	r.remember("Sales that it could afford to lose", critical)
	r.remember("Its profit", gain)
	r.remember("The prices that it would choose", chosen)
	r.add(c.losses(), c.choices())
}

func (c *Case) losses() section {
	out := c.Screen
	s := section{heading: "Would the price rise pay?", text: "A higher price earns more on each sale and loses some " +
		"sales. The critical loss is the part of them at which the two cancel. Below it the rise pays, and products " +
		"outside the group are too distant to restrain it."}
	s.add(chart{title: "Sales lost", bars: []bar{
		{"Actual loss", overall(out, "actual_loss", percent), party},
		{"Critical loss", overall(out, "critical_loss", percent), other},
	}})
	s.add(byMarket(&out.Markets, "Change in profit, by market", func(label string, row int) bar {
		return outcome(label, figureAt(&out.Markets, "ssnip_gain", row, percentChange))
	}))
	return s
}

func (c *Case) choices() section {
	s := section{heading: "The prices that one owner would choose", text: "A stricter form of the test asks whether " +
		"the most profitable rise is as large as the one tried above."}
	s.add(byProduct(c.Screen, "share", "price_change", percentChange))
	return s
}
