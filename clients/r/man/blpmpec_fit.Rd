\name{blpmpec_fit}
\alias{blpmpec_fit}
\alias{confint.blpmpec_fit}
\alias{residuals.blpmpec_fit}
\alias{fitted.blpmpec_fit}
\alias{tidy.blpmpec_fit}
\alias{glance.blpmpec_fit}
\alias{tidy}
\alias{glance}
\title{A Fitted Demand Model}
\description{
A fit is a list of the result document's fields, such as \code{objective}, \code{converged}, \code{tests},
\code{delta} and the data frame \code{parameters}. It has methods for \code{print}, \code{summary},
\code{coef}, \code{vcov}, \code{confint}, \code{nobs}, \code{residuals} and \code{fitted}, and for
\code{tidy} and \code{glance}, which come from the package \pkg{generics}.
}
\usage{
\method{confint}{blpmpec_fit}(object, parm, level = 0.95, ...)
\method{residuals}{blpmpec_fit}(object, type = "xi", ...)
\method{fitted}{blpmpec_fit}(object, ...)
\method{tidy}{blpmpec_fit}(x, conf.int = FALSE, conf.level = 0.95, ...)
\method{glance}{blpmpec_fit}(x, ...)
}
\arguments{
\item{object, x}{A fit.}
\item{parm}{Parameters, by name or by position. All by default.}
\item{level, conf.level}{The intervals' coverage.}
\item{type}{\code{"xi"} (or \code{"response"}) for the residual of mean utility, or \code{"omega"} for that of cost.}
\item{conf.int}{Whether to add \code{conf.low} and \code{conf.high}.}
\item{...}{Ignored.}
}
\details{
Tests and intervals use the normal distribution. A fixed parameter has none, and has zeros in \code{vcov}.
\code{nobs} counts the rows of products that were used.
}
\value{
\code{residuals} returns the unobserved quality, and \code{fitted} the rest of mean utility: its linear terms and
fixed effects. Each has a value for each row of the products, which is \code{NA} if the row was dropped.

\code{confint} returns a matrix. \code{tidy} returns a data frame of \code{term}, \code{estimate},
\code{std.error}, \code{statistic} and \code{p.value}. \code{glance} returns one row: \code{objective},
\code{hansen.j}, \code{hansen.df}, \code{hansen.p.value}, \code{converged}, \code{n.markets},
\code{n.moments} and \code{nobs}.
}
\seealso{\code{\link{estimate}}}
