# The request loop: parsing requests, distributing calls among forks, and sending replies.
#
# A request is one line on standard input: a process count, and then calls, each after a "|".
# In a call such as "shorten_relators rank=2 relators=[1,1;1,-2,1;", each argument is an integer or
# rows of integers. It is not JSON, because GAP's JSON parser leaks memory. The reply is one line, a
# JSON list of the results, on the file descriptor GAPBRIDGE_REPLY_FD.
# Requests are data and are never evaluated. Any error terminates GAP, and Python reports it.

# A line can be many megabytes long, so it is read through a large buffer.
BindGlobal("GAPBRIDGE_BUFFER_BYTES", 2 ^ 20);

# Parse strings of the form "name=value" into a record.
BindGlobal("GAPBRIDGE_ParseArguments", function(fields)
  local arguments, field, pair;
  arguments := rec();
  for field in fields do
    pair := SplitString(field, "=");
    if pair[2][1] = '[' then
      arguments.(pair[1]) := List(SplitString(pair[2]{[2 .. Length(pair[2])]}, ";"),
                                  row -> List(SplitString(row, ","), Int));
    else
      arguments.(pair[1]) := Int(pair[2]);
    fi;
  od;
  return arguments;
end);

# Execute one call, and return its result as JSON.
BindGlobal("GAPBRIDGE_ExecuteCall", function(call)
  local fields, operation;
  fields := SplitString(call, "", " \n");
  operation := Remove(fields, 1);
  if not IsBound(GAPBRIDGE_Operations.(operation)) then
    ErrorNoReturn("unknown operation ", operation);
  fi;
  return GapToJsonString(GAPBRIDGE_Operations.(operation)(GAPBRIDGE_ParseArguments(fields)));
end);

# Execute `calls` in order, and return their results separated by commas.
BindGlobal("GAPBRIDGE_ExecuteCalls",
           calls -> JoinStringsWithSeparator(List(calls, GAPBRIDGE_ExecuteCall), ","));

# Start a fork of GAP that executes `calls`, writes the results to a pipe as one line, and exits.
BindGlobal("GAPBRIDGE_StartFork", function(calls)
  local pipe, pid, output;
  pipe := IO_pipe();
  pid := fail;
  if pipe <> fail then
    pid := IO_fork();
  fi;
  if pid = fail then
    ErrorNoReturn("GAP could not fork: ", LastSystemError().message);
  elif pid = 0 then
    output := IO_WrapFD(pipe.towrite, false, false);
    IO_Write(output, Concatenation(GAPBRIDGE_ExecuteCalls(calls), "\n"));
    IO_exit(0);
  fi;
  IO_close(pipe.towrite);
  return rec(pid := pid, input := IO_WrapFD(pipe.toread, GAPBRIDGE_BUFFER_BYTES, false));
end);

# Wait for `fork` and return its results. A fork that runs out of memory writes that to the log
# file, which Python reads.
BindGlobal("GAPBRIDGE_JoinFork", function(fork)
  local line;
  line := IO_ReadLine(fork.input);
  IO_Close(fork.input);
  IO_WaitPid(fork.pid, true);
  if line = fail or not EndsWith(line, "\n") then
    ErrorNoReturn("a fork of GAP was killed or failed before it replied");
  fi;
  return Chomp(line);
end);

# Divide `calls` into `processCount` consecutive chunks. This process executes the first, and a
# fork executes each of the others.
BindGlobal("GAPBRIDGE_ExecuteInParallel", function(calls, processCount)
  local getChunkEnd, chunks, forks, results;
  getChunkEnd := k -> QuoInt(k * Length(calls), processCount);
  chunks := List([1 .. processCount], k -> calls{[getChunkEnd(k - 1) + 1 .. getChunkEnd(k)]});
  forks := List(chunks{[2 .. processCount]}, GAPBRIDGE_StartFork);
  results := [GAPBRIDGE_ExecuteCalls(chunks[1])];
  Append(results, List(forks, GAPBRIDGE_JoinFork));
  return JoinStringsWithSeparator(results, ",");
end);

BindGlobal("GAPBRIDGE_ServeRequests", function()
  local requests, replies, line, calls, processCount;
  requests := IO_WrapFD(0, GAPBRIDGE_BUFFER_BYTES, false);
  replies := IO_WrapFD(Int(GAPInfo.SystemEnvironment.GAPBRIDGE_REPLY_FD), false, false);
  IO_Write(replies, "ready\n");
  line := IO_ReadLine(requests);
  while line <> fail and line <> "" do
    calls := SplitString(line, "|");
    processCount := Int(Remove(calls, 1));
    IO_Write(replies, Concatenation("[", GAPBRIDGE_ExecuteInParallel(calls, processCount), "]\n"));
    line := IO_ReadLine(requests);
  od;
end);
