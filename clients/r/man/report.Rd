\name{report}
\alias{report}
\title{Set Estimates Side by Side}
\description{
Makes a table for a terminal or a paper, or a web page with diagnostics and plots.
}
\usage{
report(...)
}
\arguments{
\item{...}{Fits, whose names head the columns, and flags of \command{blpmpec report}, such as
  \code{format = "latex"} or \code{out = "report.html"}.}
}
\value{
The report, as a string that prints as it stands. With \code{out}, that path, invisibly.
}
\seealso{\code{\link{estimate}}}
