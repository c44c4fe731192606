package mpec_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/blpmpec/blpmpec/internal/solver/testproblem/buses"
	"github.com/blpmpec/blpmpec/mpec"
)

// Rust's buses on a fine grid, with standard errors. The model is written with Functions, in
// internal/solver/testproblem/buses/buses.go, and nothing there says that its Jacobian is sparse.
func Example_buses() {
	ctx, model := context.Background(), buses.New(5000, 0.9999)
	theta, ev := model.Start()
	result, err := mpec.Solve(ctx, model.Problem(), theta, ev, mpec.Options{})
	if err != nil {
		log.Fatal(err)
	}
	covariance, err := mpec.LikelihoodCovariance(ctx, model.Problem(), result)
	if err != nil {
		log.Fatal(err)
	}
	for k, name := range []string{"replacement", "maintenance"} {
		fmt.Printf("%s cost: true %.2f, estimate %.2f, standard error %.3f\n",
			name, model.Truth[k], result.Theta[k], math.Sqrt(covariance.At(k, k)))
	}
	// Output:
	// replacement cost: true 4.00, estimate 3.97, standard error 0.070
	// maintenance cost: true 1.00, estimate 0.99, standard error 0.005
}
