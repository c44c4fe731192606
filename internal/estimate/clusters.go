package estimate

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// readClusters finds each row's cluster, one way or two. Of two ways, that with
// fewer clusters limits the precision, and is the one counted.
func (e *Estimator) readClusters() error {
	ways := e.Set.Spec.Columns.Cluster
	if !e.Set.Spec.Clustered() {
		if len(ways) > 1 {
			e.warn(`[columns] cluster is not used; set errors = "clustered" under [gmm], and perhaps weights too`)
		}
		return nil
	}
	codes, counts := make([][]int32, 2), make([]int, len(ways))
	for k, way := range ways {
		var err error
		if codes[k], counts[k], err = e.Set.Groups(way); err != nil {
			return err
		}
		if counts[k] == 1 {
			return fmt.Errorf("%s has one cluster, from which no covariance can be estimated; cluster more finely", way)
		}
	}
	e.sampling.Clusters, e.sampling.Second, e.clusters = codes[0], codes[1], slices.Min(counts)
	if len(ways) > 1 {
		var err error
		if e.sampling.Cells, _, err = e.Set.Groups(ways...); err != nil {
			return err
		}
	}
	return e.checkClusterCounts(counts)
}

// checkClusterCounts sets the clusters against the moments. Each cluster adds 1 to the
// rank of their covariance, and centring takes 1 away.
func (e *Estimator) checkClusterCounts(counts []int) error {
	model := e.Set.Spec.GMM
	moments, clusters := 0, 0
	for _, eq := range e.Set.Equations() {
		moments += eq.Z.Cols
	}
	for _, count := range counts {
		clusters += count
	}
	rank := clusters
	if model.Centres() {
		rank -= len(counts)
	}
	updates := model.Steps != "1" && !e.options.Evaluate || model.OptimalInstruments ||
		model.InitialWeights == "start" || model.InitialWeights == "logit"
	switch {
	case rank < moments && model.Weights == "clustered" && updates:
		return fmt.Errorf("the moment covariance is singular: its rank is at most %d, not %d, because %s has only %d "+
			`clusters; use fewer instruments, finer clusters or weights = "robust"`,
			rank, moments, e.Set.Spec.Columns.Cluster, clusters)
	case e.clusters < moments:
		e.warn("there are fewer clusters (%d) than moments (%d), so clustered errors are unreliable; "+
			"use finer clusters or fewer instruments", e.clusters, moments)
	}
	return nil
}

// What a covariance is of, and what follows from overstating it.
const (
	forWeights = "the moments is not positive definite, so the weights use %s, which makes Hansen's J too small"
	forErrors  = "the estimates is not positive definite, so the standard errors use %s, which makes them too large"
	forEffects = "the fixed effects is not positive definite, so minimum distance uses %s, which overstates its errors"
)

// definite returns the covariance that compute gives for a kind of sampling. A two-way covariance is
// a difference, and may be indefinite. Zeroing its negative eigenvalues would leave no inverse, claim
// that some combination is known exactly, and depend on the units; so the overlap is left in instead.
func (e *Estimator) definite(kind, use string, compute func(kind string) kernel.Mat) kernel.Mat {
	covariance := compute(kind)
	if kind != "clustered" || e.sampling.Second == nil || !gmm.Indefinite(covariance) {
		return covariance
	}
	ways := e.Set.Spec.Columns.Cluster
	warning := fmt.Sprintf("the two-way clustered covariance of "+use+"; this is usual with few clusters, "+
		"so consider clustering one way", "the sum of the covariances by "+ways[0]+" and by "+ways[1])
	if !slices.Contains(e.warnings, warning) {
		e.warnings = append(e.warnings, warning)
	}
	return compute(gmm.Overlapping)
}
