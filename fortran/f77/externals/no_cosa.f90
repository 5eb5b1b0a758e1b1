!> Linked only if the driver has no COSA, which a problem without constraints never calls.
subroutine cosa()
   use millesime_f77_limits, only: quit
   implicit none (type, external)

   call quit("COSA", "the problem has constraints, so the driver must supply SUBROUTINE COSA")
end subroutine cosa
