!> REA (Ferroukhi and Guemiri 1975): the random search of Luus and Jaakola, on an interval.
module millesime_rea_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: curve_t, better
   use millesime_randu_dp, only: randu
   implicit none (type, external)
   private
   public :: rea

   !> The hook type of REA, which reaches RANDU through a binding that may be overridden.
   type, abstract, extends(curve_t), public :: sampled_curve_t
   contains
      procedure, nopass :: randu
   end type sampled_curve_t

contains

   !> Narrow [ADEB, AFIN] to [DEB, FIN], around the best of LIP draws. They come in MML stages, each centred
   !> on the best so far and narrower than the last by the fraction EXI. As listed, the seed is always 99.
   recursive subroutine rea(curve, adeb, afin, lip, mml, exi, deb, fin)
      class(sampled_curve_t), intent(inout) :: curve
      real(wp), intent(in) :: adeb, afin, exi
      integer, intent(in) :: lip, mml
      real(wp), intent(out) :: deb, fin
      real(wp) :: centre, width, best, lowest, u, value, yfl
      integer :: stage, draw, ix, iy

      ix = 99
      best = afin/2 + adeb/2
      width = afin - adeb
      lowest = 0
      stages: do stage = 0, mml - 1
         if (stage > 0) width = width*(1 - exi)
         centre = best
         do draw = 0, max(lip/mml, 1) - 1
            call curve%randu(ix, iy, yfl)
            ix = iy
            u = min(max(centre + (yfl - 0.5_wp)*width, adeb), afin)
            value = curve%h(u)
            if (curve%halted()) exit stages
            if (stage == 0 .and. draw == 0) lowest = value
            if (better(lowest, value)) cycle
            lowest = value
            best = u
         end do
      end do stages
      deb = max(best - width/2, adeb)
      fin = min(best + width/2, afin)
   end subroutine rea
end module millesime_rea_dp
