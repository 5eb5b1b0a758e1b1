!> Linked only if the driver has no DEPCO, which a problem without constraints never calls.
subroutine depco()
   use millesime_f77_limits, only: quit
   implicit none (type, external)

   call quit("DEPCO", "the problem has constraints, so the driver must supply SUBROUTINE DEPCO")
end subroutine depco
