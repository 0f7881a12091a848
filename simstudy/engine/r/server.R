# Answers the requests of process.py, one at a time, on two pipes. It needs base R alone.
# The global environment is left to the one plug-in file that this R runs.
local(envir = new.env(parent = baseenv()), {
  for (part in c("inputs.R", "script.R", "describe.R", "values.R", "models.R", "calls.R")) {
    sys.source(file.path(Sys.getenv("SIMSTUDY_R_FOLDER"), part), environment(), keep.source = FALSE)
  }
  paths <- Sys.getenv(c("SIMSTUDY_R_REQUESTS", "SIMSTUDY_R_REPLIES"))
  pipes <- list()

  # A pipe is opened again if the file has closed it, as closeAllConnections() does.
  pipe_number <- function(number, mode) {
    path <- paths[[number]]
    pipe <- pipes[[path]]
    if (is.null(pipe) || !(pipe %in% getAllConnections()) || summary(pipe)$description != path) {
      pipes[[path]] <<- unwatched_file(path, mode, raw = TRUE)
    }
    pipes[[path]]
  }

  answer <- function(request) {
    reply <- if (request$action == "call") {
      call_function(request)
    } else {
      action <- switch(request$action, describe = describe_file, load = load_file)
      run_each(1, function(index) action(request))
    }
    c(reply, take_inputs())
  }

  serve <- function() {
    repeat {
      request <- unserialize(pipe_number(1, "rb"))
      reply <- pack(answer(request))
      replies <- pipe_number(2, "wb")
      writeBin(c(writeBin(as.double(length(reply)), raw()), reply), replies)
      flush(replies)
      flush(stdout())
    }
  }
  # A plug-in's errors are answered, so one that gets here means that Python has closed the pipes.
  tryCatch(serve(), error = function(e) quit("no", runLast = FALSE))
})
