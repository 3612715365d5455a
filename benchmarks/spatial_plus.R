# spatial+ (Dupont, Wood and Augustin 2022) with thin-plate splines and GCV.
# Arguments: a CSV of coordinates, one of exposures and one of outcomes (a column for each data set), and the output.
suppressMessages(library(mgcv))
files <- commandArgs(TRUE)
read <- function(at) as.matrix(read.csv(files[at], header = FALSE))
place <- read(1); exposures <- read(2); outcomes <- read(3)
data <- data.frame(east = place[, 1], north = place[, 2], x = exposures[, 1], y = outcomes[, 1])
size <- min(150, nrow(data) %/% 3)
# The basis is the same for every data set, so it is set up once.
first <- gam(x ~ s(east, north, k = size), data = data, fit = FALSE)
second <- gam(y ~ x + s(east, north, k = size), data = data, fit = FALSE)
found <- sapply(seq_len(ncol(exposures)), function(set) {
  first$y <- exposures[, set]
  second$X[, 2] <- exposures[, set] - gam(G = first)$fitted.values
  second$y <- outcomes[, set]
  fit <- gam(G = second)
  c(coef(fit)[2], sqrt(fit$Vp[2, 2]))
})
write.table(t(found), files[4], sep = ",", row.names = FALSE, col.names = FALSE)
