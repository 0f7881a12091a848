# Values on their way out of R and back. For another R plug-in a value is only serialised. For
# Python it is first reduced to the vectors and lists that from_r.py reads.

pack <- function(x) serialize(x, NULL, xdr = FALSE, version = 2)

# A value as `RValue` in values.py takes it: its bytes, those of Python's view if that is another
# value, and the packages that another file needs for it.
outgoing <- function(x, request, wants_view = TRUE, warnings = NULL) {
  packages <- NULL
  if (request$is_for_other_file) {
    packages <- packages_with_methods(x)
    x <- self_contained(x)
  }
  packed <- pack(x)
  if (!wants_view) return(list(packed, FALSE, packages))
  if (is_bare(x)) return(list(packed, NULL, packages))
  view <- portable(x, packed = raw())
  if (inherits(view, "simstudy_object") && request$kind == "method") {
    view[[4]] <- fit_parts(x, warnings)
  }
  list(packed, if (!identical(view, x)) pack(view), packages)
}

# Whether a value is a vector, or a list of vectors, with no attribute but names. Most fits are.
is_bare <- function(x) {
  for (part in if (is.list(x)) x) if (!is.atomic(part) || !is.vector(part)) return(FALSE)
  is.vector(x) && !is.expression(x)
}

incoming <- function(x) {
  if (inherits(x, "simstudy_object")) {
    for (package in x[[2]]) loadNamespace(package)
    return(unserialize(x[[1]]))
  }
  if (typeof(x) != "list" && is.null(attributes(x))) return(x)
  about <- attributes(x)
  if (typeof(x) == "list") x <- lapply(unclass(x), incoming)
  if (length(about)) attributes(x) <- lapply(about, incoming)
  x
}

# Vectors and plain lists go as they are. Anything else goes packed, with its vectors to look at.
portable <- function(x, packed = pack(x)) {
  if (is.null(x) || (is.atomic(x) && is.null(attributes(x)))) return(x)
  if (isS4(x) && inherits(x, "Matrix")) x <- as.matrix(x)
  is_plain_list <- typeof(x) == "list" && (!is.object(x) || is.data.frame(x))
  if (isS4(x) || !(is.atomic(x) || is_plain_list)) {
    parts <- if (typeof(x) == "list") Filter(is.atomic, unclass(x)) else list()
    parts <- lapply(parts, function(part) pack(portable(part)))
    return(structure(list(packed, class(x)[1], parts), class = "simstudy_object"))
  }
  about <- attributes(x)
  if (is_plain_list) x <- lapply(unclass(x), portable)
  if (any(names(about) != "names")) attributes(x) <- lapply(about, portable)
  x
}

# The packages whose S3 methods a value needs, as a coxph fit needs survival's for predict().
packages_with_methods <- function(x) {
  classes <- classes_in(x)
  if (!length(classes)) return(NULL)
  has_method <- function(package) any(getNamespaceInfo(package, "S3methods")[, 2] %in% classes)
  as.list(Filter(has_method, setdiff(loadedNamespaces(), "base")))
}

classes_in <- function(x) {
  inner <- if (typeof(x) == "list") unlist(lapply(unclass(x), classes_in), use.names = FALSE)
  # Many packages add a method for these, and none is needed to use them.
  setdiff(c(oldClass(x), inner), c("data.frame", "factor", "formula", "terms", "lm", "glm", "Date"))
}

# A value in which each formula and function has the file's own objects that it names. It then
# means the same in the R of another file, where those names are unknown or stand for other things.
self_contained <- function(x) {
  if (is.null(x) || is.environment(x) || is.symbol(x) || is.primitive(x)) return(x)
  if (is.function(x)) return(with_its_objects(x, code_of(x)))
  if (is.call(x) && is.environment(environment(x))) return(with_its_objects(x, list(x)))
  if (typeof(x) == "list") {
    items <- lapply(unclass(x), self_contained)
    if (!identical(unname(items), unname(lapply(unclass(x), identity)))) {
      about <- attributes(x)
      x <- items
      attributes(x) <- about
    }
  }
  for (name in setdiff(names(attributes(x)), c("names", "class", "row.names", "dim", "levels"))) {
    changed <- self_contained(attr(x, name, exact = TRUE))
    if (!identical(changed, attr(x, name, exact = TRUE))) attr(x, name) <- changed
  }
  x
}

code_of <- function(f) c(as.list(formals(f)), list(body(f)))

with_its_objects <- function(x, code, objects = new.env(parent = environment(x))) {
  if (!identical(topenv(environment(x), NULL), globalenv())) return(x) # it is a package's
  copy_objects(code, environment(x), objects)
  if (length(objects)) environment(x) <- objects
  x
}

# Copies what some code finds in the global environment or in an attached package.
copy_objects <- function(code, from, to) {
  for (name in unique(unlist(lapply(code, all.names)))) {
    home <- home_of(name, from)
    if (is.null(home) || exists(name, to, inherits = FALSE)) next
    value <- get(name, home)
    to[[name]] <- value
    if (is.function(value) && identical(environment(value), globalenv())) {
      environment(value) <- to
      to[[name]] <- value
      copy_objects(code_of(value), globalenv(), to)
    }
  }
}

attached_at_start <- c(search(), "base")

# The environment in which a name is found, if another R would not have it; or else NULL.
home_of <- function(name, from) {
  while (!identical(from, emptyenv()) && !exists(name, from, inherits = FALSE)) {
    from <- parent.env(from)
  }
  label <- environmentName(from)
  is_attached <- label %in% search() && !(label %in% attached_at_start)
  if (is_attached || identical(from, globalenv())) from
}
