package economy_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

type offer struct{ market, brand, firm, segment, price, share float64 }

// newOffers returns shuffled markets of unequal size, whose prices rise with inflation.
func newOffers(markets, brands int) (offers []offer) {
	random := rand.New(rand.NewPCG(6, 1))
	for t := range markets {
		for j := range brands - t%3 {
			offers = append(offers, offer{
				float64(t), float64(j), float64(j / 2 % 4), float64(j % 3),
				(1 + random.Float64()) * (1 + 0.3*float64(t)), (0.1 + 0.8*random.Float64()) / float64(brands),
			})
		}
	}
	random.Shuffle(len(offers), func(a, b int) { offers[a], offers[b] = offers[b], offers[a] })
	return offers
}

type (
	relation  func(own, other offer) bool
	statistic func(prices, shares []float64) float64
)

// withStatistic has a column v, which is a statistic of the related offers, or 0 if there are none.
func withStatistic(t *testing.T, offers []offer, related relation, of statistic) economy.Tables {
	products := table.New("products.csv")
	for name, value := range map[string]func(o offer) float64{
		"market_ids": func(o offer) float64 { return o.market }, "product_ids": func(o offer) float64 { return o.brand },
		"firm_ids": func(o offer) float64 { return o.firm }, "segment": func(o offer) float64 { return o.segment },
		"prices": func(o offer) float64 { return o.price }, "shares": func(o offer) float64 { return o.share },
		"v": func(own offer) float64 {
			var prices, shares []float64
			for _, other := range offers {
				if related(own, other) {
					prices, shares = append(prices, other.price), append(shares, other.share)
				}
			}
			if prices == nil {
				return 0
			}
			return math.Round(1e4*of(prices, shares)) / 1e4
		},
	} {
		addColumn(t, products, name, len(offers), func(row int) float64 { return value(offers[row]) })
	}
	return economy.Tables{Products: products}
}

func meanPrice(prices, _ []float64) float64 { return stat.Mean(prices, nil) }
func inMarket(a, b offer) bool              { return a.market == b.market }
func isRival(a, b offer) bool               { return inMarket(a, b) && a.firm != b.firm }
func inSegment(a, b offer) bool             { return inMarket(a, b) && a.segment == b.segment }

const instrumented = "[demand]\nlinear = 'prices'\ninstruments = ['v']\n"

func TestSummariesOfAMarketsPricesAreFound(t *testing.T) {
	for _, c := range []struct {
		want, lines string
		related     relation
		of          statistic
	}{
		{"the mean of prices over the products in the same market", "", inMarket, meanPrice},
		{"the share-weighted mean of prices over the products", "", inMarket, stat.Mean},
		{"the mean of prices over the rivals'", "", isRival, func(p, _ []float64) float64 { return 100 * meanPrice(p, nil) }},
		{"the sum of prices over the rivals'", "", isRival, func(p, _ []float64) float64 { return floats.Sum(p) }},
		{"the least of prices over the rivals'", "", isRival, func(p, _ []float64) float64 { return slices.Min(p) }},
		{"mean of log(prices)", "", isRival, func(p, _ []float64) float64 { return math.Log(stat.GeometricMean(p, nil)) }},
		{"over the other products", "", func(a, b offer) bool { return inMarket(a, b) && a != b }, meanPrice},
		{"firm's other", "", func(a, b offer) bool { return inMarket(a, b) && a.firm == b.firm && a != b }, meanPrice},
		{"over a group of products", "", inSegment, meanPrice},
		{"in the same nest", "nest = 'segment'", func(a, b offer) bool { return inSegment(a, b) && a != b }, meanPrice},
	} {
		for _, offers := range [][]offer{newOffers(30, 9), newOffers(6, 200)} {
			e := build(t, instrumented+c.lines, withStatistic(t, offers, c.related, c.of))
			requireWarning(t, c.want, e, "instrument v is endogenous", c.want)
		}
	}
}

func TestPricesOfOtherMarketsAreLeftAlone(t *testing.T) {
	for name, related := range map[string]relation{
		"Hausman's":              func(a, b offer) bool { return a.brand == b.brand && !inMarket(a, b) },
		"the other markets":      func(a, b offer) bool { return !inMarket(a, b) },
		"the firm elsewhere":     func(a, b offer) bool { return a.firm == b.firm && !inMarket(a, b) },
		"the market before":      func(a, b offer) bool { return b.market == a.market-1 },
		"the rivals of the last": func(a, b offer) bool { return b.market == a.market-1 && a.firm != b.firm },
	} {
		for _, offers := range [][]offer{newOffers(30, 9), newOffers(6, 200)} {
			requireSilence(t, name, build(t, instrumented, withStatistic(t, offers, related, meanPrice)))
		}
	}
}
