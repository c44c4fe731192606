package client

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/post"
)

// deal words the changes of owner.
func deal(out *post.Output) (sentences []string) {
	for _, firms := range out.Mergers {
		sentences = append(sentences, labelled("firm", firms...)+" merge.")
	}
	for _, t := range out.Transfers {
		sentences = append(sentences, fmt.Sprintf("%s takes over %s from %s.",
			labelled("firm", t.To), named("product", t.Products...), named("firm", t.From)))
	}
	return sentences
}

// dealTitle names a change of owners, or is "" if there is none.
func dealTitle(out *post.Output) string {
	switch {
	case len(out.Mergers) == 1:
		return "The merger of " + named("firm", out.Mergers[0]...)
	case out.Mergers != nil:
		return "The effects of " + count(len(out.Mergers), "merger")
	case out.Transfers != nil:
		return "The effects of a change of owner"
	}
	return ""
}

// parties lists the firms that merge, or that give or take a product.
func parties(out *post.Output) []string {
	firms := slices.Concat(out.Mergers...)
	for _, t := range out.Transfers {
		firms = append(firms, t.From, t.To)
	}
	return firms
}

// withStatus lists, once each, the products of a comparison that have a status, and says where
// if that is not in every market.
func withStatus(out *post.Output, status string) (products []string, where string) {
	labels, markets := keyOf(&out.Products, "product"), keyOf(&out.Products, "market")
	seen, places := map[string]bool{}, map[string]bool{}
	for row, has := range keyOf(&out.Products, "status") {
		if has != status {
			continue
		}
		places[markets[row]] = true
		if !seen[labels[row]] {
			seen[labels[row]], products = true, append(products, labels[row])
		}
	}
	if len(places) < out.Markets.Rows() {
		where = " in " + among(len(places), out.Markets.Rows())
	}
	return products, where
}

// supposed words every change of a counterfactual.
func (c *Case) supposed() []string {
	out, changes := c.Comparison, c.Changes
	sentences := deal(out)
	say := func(applies bool, format string, args ...any) {
		if applies {
			sentences = append(sentences, fmt.Sprintf(format, args...))
		}
	}
	dropped, left := withStatus(out, "dropped")
	added, entered := withStatus(out, "added")
	say(changes.Savings != 0, "The merging firms' costs per unit %s.",
		exact(changes.Savings, percent).moves("fall by", "rise by"))
	say(dropped != nil, "Withdrawn from sale%s: %s.", left, named("product", dropped...))
	say(added != nil, "Newly on sale%s: %s.", entered, named("product", added...))
	for _, text := range changes.Set {
		name, expr, _ := strings.Cut(text, "=")
		say(true, "The products' %s becomes %s.", strings.TrimSpace(name), strings.TrimSpace(expr))
	}
	say(changes.Cost != "", "The cost of a unit becomes %s.", changes.Cost)
	say(changes.Tax != "", "Each unit bears a tax of %s.", changes.Tax)
	if rate, err := strconv.ParseFloat(changes.TaxRate, 64); err == nil {
		say(true, "A tax takes %s of the price paid.", percent.write(rate))
	} else {
		say(changes.TaxRate != "", "A tax takes the fraction %s of the price paid.", changes.TaxRate)
	}
	say(changes.Hold != nil, "Prices are fixed where %s.", strings.Join(changes.Hold, ", or where "))
	say(out.PricesHeld, "No firm adjusts its prices in response.")
	say(sentences == nil, "Nothing changes.")
	return sentences
}
