module millesime_xredui_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t, indices, step_bound
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: xredui

contains

   !> XREDUI (Rocher 1975, I-2 and IV-2): step from XMAX along the reduced gradient D.
   !>
   !> PASIN is halved until F is no worse. Unless PARABOLA is false, the double step and the top of the
   !> parabola through the three values are tried too, and the best point wins. Newton's method starts from
   !> XMAX for the first of these, but from the leftovers in AL and C for the others, as in the listing.
   subroutine xredui(problem, common, parabola)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: common
      logical, optional, intent(in) :: parabola
      real(wp) :: f1
      integer :: free(count(.not. common%ivl)), halvings
      logical :: refine

      free = indices(.not. common%ivl)
      common%te = common%pasin
      common%inew = 1
      do halvings = 0, step_bound
         common%x = common%xmax
         if (trial(common%x, common%te, f1)) then
            if (f1 >= common%fmax) exit
         end if
         common%te = common%te/2
         if (problem%halted()) return
         if (.not. common%te > common%eps .or. halvings == step_bound) return
      end do

      refine = .true.
      if (present(parabola)) refine = parabola
      if (refine) call try_longer_steps()
      common%xmax = common%x
      common%fmax = f1
      common%inew = 0

   contains

      subroutine try_longer_steps()
         real(wp) :: f2, f3, curvature, top

         if (.not. trial(common%al, 2*common%te, f2)) return
         curvature = common%fmax - 2*f1 + f2
         if (curvature < 0) then
            top = -(common%te/2)*(-3*common%fmax + 4*f1 - f2)/curvature
            if (trial(common%c, top, f3)) then
               if (f3 >= max(f1, f2)) then
                  call prefer(common%c, top, f3)
                  return
               end if
            end if
         end if
         if (f2 >= f1) call prefer(common%al, 2*common%te, f2)
      end subroutine try_longer_steps

      !> Put the free variables of POINT at STEP along D, and solve for the basic ones.
      logical function trial(point, step, f)
         real(wp), contiguous, intent(inout) :: point(:)
         real(wp), intent(in) :: step
         real(wp), intent(out) :: f

         point(free) = common%xmax(free) + step*common%d(:size(free))
         trial = problem%restore(common%ilu, common%ivl, common%epscon, common%iterma, point, f)
      end function trial

      subroutine prefer(point, step, f)
         real(wp), intent(in) :: point(:), step, f

         common%x = point
         common%te = step
         f1 = f
      end subroutine prefer
   end subroutine xredui
end module millesime_xredui_dp
