!> The ITIMP trace of SIMPLE and ROSEN, laid out as in 1988.
module millesime_trace_dp
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: wp => dp
   use millesime_criterion_dp, only: criterion_t
   use millesime_status, only: move_success, move_failure
   implicit none (type, external)
   private
   public :: trace_simplex, trace_opening, trace_trial, trace_rotation, trace_restart

   integer, parameter :: width = 120

contains

   !> The end of SIMPLE's iteration KR.
   subroutine trace_simplex(criterion, kr, suml, vertex, difer)
      class(criterion_t), intent(inout) :: criterion
      integer(int64), intent(in) :: kr
      real(wp), intent(in) :: suml, vertex(:), difer
      character(width) :: line
      integer :: first

      write (line, "(a, i6, a, e16.6)") " itération : ", kr, " SUML = ", suml
      call criterion%write_line(trim(line))
      call criterion%write_line(" Valeur des paramètres ")
      ! The empty lines are those that the original FORMAT leaves as it reverts.
      do first = 1, size(vertex), 5
         if (first > 10) call criterion%write_line("")
         write (line, "(5e16.6)") vertex(first:min(first + 4, size(vertex)))
         call criterion%write_line(trim(line))
      end do
      if (size(vertex) == 5) call criterion%write_line("")
      write (line, "(a, e16.6)") " DIFER (critère d'arrêt, arrêt si <1E-6) ", difer
      call criterion%write_line(trim(line))
   end subroutine trace_simplex

   subroutine trace_opening(criterion, f)
      class(criterion_t), intent(inout) :: criterion
      real(wp), intent(in) :: f

      call criterion%write_opening(trim(trial_line(0_int64, f)))
   end subroutine trace_opening

   !> ROSEN's trial K, made at POINT. F is the best value so far.
   subroutine trace_trial(criterion, k, f, outcome, point)
      class(criterion_t), intent(inout) :: criterion
      integer(int64), intent(in) :: k
      real(wp), intent(in) :: f, point(:)
      integer, intent(in) :: outcome
      character(width) :: line
      integer :: first

      call criterion%write_line(trim(trial_line(k, f)))
      select case (outcome)
      case (move_success)
         call criterion%write_line(" SUCCES ")
      case (move_failure)
         call criterion%write_line(" ECHEC ")
      case default
         call criterion%write_line(" HORS LIMITE ")
      end select
      call criterion%write_line(" valeur des paramètres :")
      do first = 1, size(point), 6
         write (line, "(6f10.5)") point(first:min(first + 5, size(point)))
         call criterion%write_line(trim(line))
      end do
   end subroutine trace_trial

   !> A rotation of the axes. ALPHA holds the lengths of the first three partial moves, at most.
   subroutine trace_rotation(criterion, alpha)
      class(criterion_t), intent(inout) :: criterion
      real(wp), intent(in) :: alpha(:)
      character(width) :: line

      call criterion%write_line("")
      call criterion%write_line("")
      call criterion%write_line(" ROTATION DES AXES")
      call criterion%write_line("")
      call criterion%write_line("")
      write (line, "(a, f9.4)") " ALPHA1 =", alpha(1)
      call criterion%write_line(trim(line))
      if (size(alpha) < 3) return
      call criterion%write_line("")
      write (line, "(6x, a, f9.4)") "ALPHA2 =", alpha(2)
      call criterion%write_line(trim(line))
      write (line, "(a, f9.4, 5x, a, f9.4)") " ALPHA3 =", alpha(3), "ALPHA2/ALPHA3 = ", alpha(2)/alpha(3)
      call criterion%write_line(trim(line))
   end subroutine trace_rotation

   subroutine trace_restart(criterion, nechec)
      class(criterion_t), intent(inout) :: criterion
      integer, intent(in) :: nechec
      character(width) :: line

      call criterion%write_line("")
      write (line, "(a, i5, a)") "  NOMBRE D'ECHECS :", nechec, &
         " SUPERIEUR A 5 *NOPT , ON RECOMMENCE UNE SERIE D'ITERATIONS"
      call criterion%write_line(trim(line))
   end subroutine trace_restart

   character(width) function trial_line(k, f)
      integer(int64), intent(in) :: k
      real(wp), intent(in) :: f

      write (trial_line, "(a, i5, 3x, a, f12.4)") "  ITERATION= ", k, "FO= ", f
   end function trial_line
end module millesime_trace_dp
