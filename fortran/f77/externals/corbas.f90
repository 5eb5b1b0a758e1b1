subroutine corbas(k1, ivx, ilu, ivl, nplusp)
   use millesime_corbas, only: kernel => corbas
   use millesime_f77_limits, only: require_each
   implicit none (type, external)
   integer, intent(in) :: k1, nplusp, ivx(k1), ilu(k1)
   integer, intent(inout) :: ivl(nplusp)
   logical :: base(nplusp)

   call require_each("CORBAS", "IVX", ivx, 0, nplusp)
   base = ivl == 1
   call kernel(ivx, ilu == 1, base)
   ivl = merge(1, 0, base)
end subroutine corbas
