\name{save_result}
\alias{save_result}
\alias{load_result}
\title{Save and Open Estimates}
\description{
\code{save_result} writes a fit as a result that the command and the Python package can open too.
\code{load_result} opens a result from any of the three.
}
\usage{
save_result(fit, path)
load_result(path)
}
\arguments{
\item{fit}{What \code{\link{estimate}} or \code{load_result} returned.}
\item{path}{The result's file. To be saved, its name must end in \file{.json}.}
}
\details{
The data frames of \file{NAME.json} are saved beside it, in the folder \file{NAME.data}; move the two together.
Data that were given as files are not copied. An earlier result of that name is replaced.
}
\value{
\code{save_result} returns the path, invisibly. \code{load_result} returns a \link{blpmpec_fit}.
}
