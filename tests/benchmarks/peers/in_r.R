# Time a script's job. Starting R, loading packages and reading the problem are not counted.
paths <- commandArgs(trailingOnly = TRUE)
source(paths[1])
problem <- jsonlite::fromJSON(paths[2])
used <- system.time(answer <- job(problem))
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
answer$seconds <- used[["user.self"]] + used[["sys.self"]]
answer$gigabytes <- as.numeric(gsub("\\D", "", peak)) * 1024 / 1e9
jsonlite::write_json(answer, paths[2], auto_unbox = TRUE, digits = NA, na = "null")
