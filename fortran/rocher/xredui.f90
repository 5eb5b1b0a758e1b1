module millesime_xredui_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t, step_bound
   use millesime_masks, only: indices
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
   subroutine xredui(problem, state, parabola)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      logical, optional, intent(in) :: parabola
      real(wp) :: f1
      integer :: free(count(.not. state%ivl)), halvings
      logical :: refine

      free = indices(.not. state%ivl)
      state%te = state%pasin
      state%inew = 1
      do halvings = 0, step_bound
         state%x = state%xmax
         if (trial(state%x, state%te, f1)) then
            if (f1 >= state%fmax) exit
         end if
         state%te = state%te/2
         if (problem%halted()) return
         if (.not. state%te > state%eps .or. halvings == step_bound) return
      end do

      refine = .true.
      if (present(parabola)) refine = parabola
      if (refine) call try_longer_steps()
      state%xmax = state%x
      state%fmax = f1
      state%inew = 0

   contains

      subroutine try_longer_steps()
         real(wp) :: f2, f3, curvature, top

         if (.not. trial(state%al, 2*state%te, f2)) return
         curvature = state%fmax - 2*f1 + f2
         if (curvature < 0) then
            top = -(state%te/2)*(-3*state%fmax + 4*f1 - f2)/curvature
            if (trial(state%c, top, f3)) then
               if (f3 >= max(f1, f2)) then
                  call prefer(state%c, top, f3)
                  return
               end if
            end if
         end if
         if (f2 >= f1) call prefer(state%al, 2*state%te, f2)
      end subroutine try_longer_steps

      !> Put the free variables of POINT at STEP along D, and solve for the basic ones.
      logical function trial(point, step, f)
         real(wp), contiguous, intent(inout) :: point(:)
         real(wp), intent(in) :: step
         real(wp), intent(out) :: f

         point(free) = state%xmax(free) + step*state%d(:size(free))
         trial = problem%restore(state%ilu, state%ivl, state%epscon, state%iterma, point, f)
      end function trial

      subroutine prefer(point, step, f)
         real(wp), intent(in) :: point(:), step, f

         state%x = point
         state%te = step
         f1 = f
      end subroutine prefer
   end subroutine xredui
end module millesime_xredui_dp
