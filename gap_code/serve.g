# The entry point. It loads init.g unless GAP started from a saved workspace, sends the line
# "ready", and then serves requests until the end of its standard input.
#
# Environment variables:
#   GAPBRIDGE_CODE_DIRECTORY  the directory of this file
#   GAPBRIDGE_WORKSPACE_FILE  the file in which to save a workspace, or "" to save none
#   GAPBRIDGE_REPLY_FD        the file descriptor for replies

if not IsBound(GAPBRIDGE_Operations) then
  Read(Concatenation(GAPInfo.SystemEnvironment.GAPBRIDGE_CODE_DIRECTORY, "/init.g"));
  if GAPInfo.SystemEnvironment.GAPBRIDGE_WORKSPACE_FILE <> "" then
    # On loading a workspace GAP would reread the metadata of all packages, which takes a fifth of
    # its start-up time. The workspace contains that metadata, and only this installation loads it.
    GAPInfo.PostRestoreFuncs := Filtered(GAPInfo.PostRestoreFuncs,
                                         hook -> hook <> AutoloadPackages);
    SaveWorkspace(GAPInfo.SystemEnvironment.GAPBRIDGE_WORKSPACE_FILE);
  fi;
fi;

GAPBRIDGE_ServeRequests();
QuitGap(0);
