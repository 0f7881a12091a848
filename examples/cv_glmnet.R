# Run: simstudy run holter2023/table1 plugins=examples/cv_glmnet.R +methods.glmnet.name=cv_glmnet baseline=cv_1se where.n=100 where.p=50
cv_glmnet <- function(data, folds = 10) {
  b <- coef(glmnet::cv.glmnet(data$X, data$y, nfolds = folds), s = "lambda.1se")
  list(intercept = b[1], coef = b[-1])
}
